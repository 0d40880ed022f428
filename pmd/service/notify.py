"""systemd's notification protocol: one datagram for each change of state."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        target = "\0" + address[1:] if address[0] == "@" else address
        sender.sendto(message.encode(), socket.MSG_DONTWAIT, target)


def watchdog_interval_s() -> float | None:
    """How often to feed the watchdog, if there is one for this process: half its time-out."""
    timeout_us, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout_us.isdecimal() or os.environ.get("WATCHDOG_PID", pid) != pid:
        return None
    return int(timeout_us) / 2e6 or None
