"""systemd's notification protocol: one datagram for each change of state."""

import errno
import os
import socket

from pmd.service.scheduler import Scheduler

RETRY_S = 0.05
# systemd's queue is full, as it can be at boot, or this process is short of something.
_PASSING = (errno.EAGAIN, errno.ENOBUFS, errno.ENOMEM, errno.EMFILE, errno.ENFILE)


class Notifier:
    """Never blocks. What systemd cannot take now is sent later, in order."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = {"/": address, "@": "\0" + address[1:]}.get(address[:1])
        self._unsent: dict[str, str] = {}

    def send(self, message: str) -> None:
        # Only the latest of each kind is kept, so the backlog cannot grow.
        kind = message.partition("=")[0]
        self._unsent.pop(kind, None)
        self._unsent[kind] = message
        self._flush()

    def feed_watchdog(self) -> None:
        """From now on, at half its time-out, if there is one for this process."""
        timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
        is_ours = os.environ.get("WATCHDOG_PID", pid) == pid
        if is_ours and timeout_us.isdecimal() and int(timeout_us):
            self.send("WATCHDOG=1")
            self._scheduler.within(int(timeout_us) / 2e6, self.feed_watchdog)

    def _flush(self) -> None:
        if not self._address:
            return
        for kind, message in list(self._unsent.items()):
            try:
                with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                    sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
            except OSError as error:
                if error.errno in _PASSING:
                    self._scheduler.within(RETRY_S, self._flush)
                    return
            del self._unsent[kind]
