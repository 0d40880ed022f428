"""Finds the messages that wait in a TCP socket, behind a segment that is held.

TCP sends no second small segment while the first is unacknowledged, so the queue shows one packet
however many messages follow it. The daemon would then hold them for too long, and take the radio to
be idle without the gate. So while a segment is held, its socket is looked at a few times in each
tail. If more has been written to it, that counts as one more packet in the queue.
"""

import math
from collections.abc import Callable

from pmd_tools.gate.packets import Packet

_Ends = tuple[bytes, int | None, bytes, int | None]


class Backlog:
    def __init__(self, written_bytes: Callable[[Packet], int | None], every_s: float) -> None:
        self._written_bytes, self._every_s = written_bytes, every_s
        self._sockets: dict[_Ends, tuple[Packet, int]] = {}
        self.due_s = math.inf

    def watch(self, segment: Packet, now_s: float) -> int:
        """For a segment that is now held. Returns the bytes that came with it, itself included."""
        self.due_s = min(self.due_s, now_s + self._every_s)
        return max(self._growth_bytes(segment), segment.size_bytes)

    def grown(self, now_s: float) -> list[tuple[Packet, int]]:
        """A held segment of each socket that has been written to, and by how many bytes."""
        if now_s < self.due_s:
            return []
        self.due_s = now_s + self._every_s if self._sockets else math.inf
        segments = [segment for segment, _ in self._sockets.values()]
        return [
            (segment, more) for segment in segments if (more := self._growth_bytes(segment)) > 0
        ]

    def clear(self) -> None:
        self._sockets.clear()
        self.due_s = math.inf

    def _growth_bytes(self, segment: Packet) -> int:
        ends = segment.near_address, segment.near_port, segment.far_address, segment.far_port
        _, before = self._sockets.pop(ends, (segment, 0))
        if (written := self._written_bytes(segment)) is None:
            return 0
        self._sockets[ends] = segment, written
        return written - before
