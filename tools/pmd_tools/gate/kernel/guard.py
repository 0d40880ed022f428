"""The gate's end of its guard. `guard_main` says how the two work together."""

import contextlib
import socket
import subprocess
import sys
import time

from pmd.errors import PmdError
from pmd_tools.gate.kernel import guard_main
from pmd_tools.gate.kernel.queue import Queue
from pmd_tools.gate.kernel.rule import Rule

BEAT_S = 2.0
START_PATIENCE_S = 30.0


class Guard:
    """The queue must be open while a guard starts."""

    def __init__(self, queue: Queue, rule: Rule) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            shared = theirs.fileno(), queue.fileno()
            words = [*map(str, shared), queue.opening().hex(), *map("\n".join, rule.removals())]
            # In a session of its own, so that Ctrl-Z does not stop it with the gate.
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", guard_main.__file__, *words],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=shared,
                start_new_session=True,
            )
        self._socket.settimeout(START_PATIENCE_S)
        if not self.is_alive():
            self.close()
            raise PmdError("the gate's guard did not start; check the memory and the task limit")
        self._socket.setblocking(False)
        self.beat()

    def fileno(self) -> int:
        """Readable when the guard has opened the queue, or has died."""
        return self._socket.fileno()

    def is_alive(self) -> bool:
        """Call it when the guard is readable."""
        try:
            return bool(self._socket.recv(64))
        except OSError:
            return False

    def beat(self) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            self._socket.send(time.monotonic_ns().to_bytes(guard_main.BEAT_BYTES))

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._socket.close()
