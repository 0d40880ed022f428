"""The guard: a small process that opens the queue when the gate cannot.

Held packets die with the last holder of the queue's socket, so the guard shares that socket. The
gate writes the time to it at each beat. The guard sleeps until the last beat that it knows is too
old, and only then reads the newer ones. If there are none, it opens the queue, says so, and waits
for the next. When the gate's end closes, it opens the queue, removes the rule, and exits.

It runs as a script, and imports nothing of pmd, to stay small.
"""

import contextlib
import os
import select
import signal
import sys
import time

SILENCE_S = 4.5
BEAT_BYTES = 8


def guard(gate: int, queue: int, opening: bytes) -> None:
    """Returns when the gate has gone."""
    hang_up = select.poll()
    hang_up.register(gate, 0)
    while beat := _latest_beat(gate):
        left_s = int.from_bytes(beat) / 1e9 + SILENCE_S - time.monotonic()
        if hang_up.poll(max(left_s, 0) * 1e3):
            return
        if not select.select([gate], [], [], 0)[0]:
            os.write(queue, opening)
            os.write(gate, b"o")


def _latest_beat(gate: int) -> bytes:
    return os.read(gate, 1024 * BEAT_BYTES)[-BEAT_BYTES:]


def main(gate: str, queue: str, opening: str, *removals: str) -> None:
    # systemd signals the whole service, and the guard must be the last to go.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGABRT, signal.SIGQUIT):
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(ConnectionError):
        os.write(int(gate), b"r")
        guard(int(gate), int(queue), bytes.fromhex(opening))
    os.write(int(queue), bytes.fromhex(opening))
    for removal in removals:
        words = removal.split("\n")
        os.spawnv(os.P_WAIT, words[0], words)


if __name__ == "__main__":
    main(*sys.argv[1:])
