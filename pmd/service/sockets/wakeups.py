"""Signals, timers and removed files, delivered as messages on the daemon's own socket.

The main loop can then block in one `recv`, which costs less per slot than polling.
"""

import contextlib
import math
import os
import select
import signal
import threading
import time
from typing import Self

import zmq

from pmd.service.files.path_watch import PathWatch
from pmd.service.sockets.router import Socket

_ADDRESS = "inproc://wakeups"
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# For `take_signal`: a watched file has changed. No real signal has this number.
PATH_CHANGED = -1


class Wakeups:
    """Sends `token` to the router after each signal or changed path, and at the time last set."""

    def __init__(self, router: Socket, watch: PathWatch) -> None:
        # 0xc1 is never valid msgpack, so only refused messages need comparing with the token.
        self.token = b"\xc1" + os.urandom(16)
        self._router, self._watch = router, watch
        self._signals: set[int] = set()
        self._times_s: list[float] = []
        self._closing = False
        self._reader, self._writer = os.pipe()
        self._thread = threading.Thread(target=self._run, name="wakeups", daemon=True)

    def __enter__(self) -> Self:
        self._router.bind(_ADDRESS)
        os.set_blocking(self._writer, False)
        self._previous_fd = signal.set_wakeup_fd(self._writer)
        self._handlers = {number: signal.signal(number, lambda *_: None) for number in _SIGNALS}
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self._nudge()
        self._thread.join()
        signal.set_wakeup_fd(self._previous_fd)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        os.close(self._reader)
        os.close(self._writer)

    def wake_at(self, monotonic_s: float) -> None:
        self._times_s.append(monotonic_s)
        self._nudge()

    def take_signal(self, number: int) -> bool:
        found = number in self._signals
        if found:
            self._signals.discard(number)
        return found

    def _nudge(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._writer, b"\0")

    def _run(self) -> None:
        with self._router.context.socket(zmq.DEALER) as sender:
            sender.linger = 0
            sender.connect(_ADDRESS)
            due_s = math.inf
            sources = {self._reader, self._watch.descriptor} - {-1}
            while not self._closing:
                wait_s = None if due_s == math.inf else max(due_s - time.monotonic(), 0)
                readable, _, _ = select.select(sources, [], [], wait_s)
                signals = set()
                if self._reader in readable:
                    signals = set(os.read(self._reader, 256)) - {0}
                if self._watch.descriptor in readable:
                    self._watch.drain()
                    signals.add(PATH_CHANGED)
                self._signals.update(signals)
                while self._times_s:
                    due_s = self._times_s.pop(0)
                expired = time.monotonic() >= due_s
                if expired:
                    due_s = math.inf
                if signals or expired:
                    with contextlib.suppress(zmq.Again):
                        sender.send(self.token, zmq.DONTWAIT)
