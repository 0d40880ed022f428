"""Keeps a conversation from waiting once at each of its turns.

When a held packet leaves, its flow gets a *window*. What the far end sends in that time is a reply,
and a packet that follows a reply at once is an *answer*, which passes. So a handshake, a request
and a goodbye share one wake-up. Nothing in a window renews it, or a busy flow would never be held.

All of this would have moved with the held packet. The daemon is not told of it, because it would
take it for traffic that comes anyway, and overstate the time awake without the gate.

If the far end speaks first, that is a *call*, and all that the flow sends in the next second is an
answer: holding it would only make that end ask again.
"""

import math
from dataclasses import dataclass

from pmd_tools.gate.packets import Flow, Packet

ANSWER_WITHIN_S = 0.05
# After so long a silence of ours, the far end is not replying but speaking first.
REPLY_WITHIN_S = 1.0
# For a handshake, a request and a slow server's response.
CALL_S = 1.0
MAX_FLOWS = 512


@dataclass(slots=True)
class _Times:
    released_s: float = -math.inf
    spoke_s: float = -math.inf
    called_s: float = -math.inf
    asked_s: float = -math.inf


class Exchanges:
    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._flows: dict[Flow, _Times] = {}

    def released(self, flow: Flow, now_s: float) -> None:
        times = self._times(flow)
        times.released_s = times.spoke_s = now_s

    def received(self, packet: Packet, now_s: float) -> None:
        times = self._times(packet.flow)
        if not packet.is_bare_ack and now_s - times.spoke_s > REPLY_WITHIN_S:
            times.called_s = now_s
        if self.in_window(packet.flow, now_s):
            times.asked_s = now_s

    def answered(self, flow: Flow, now_s: float) -> bool:
        """Whether a packet that leaves now is an answer."""
        times = self._flows.get(flow)
        if times is None or now_s > max(times.asked_s + ANSWER_WITHIN_S, times.called_s + CALL_S):
            return False
        times.spoke_s = now_s
        return True

    def in_window(self, flow: Flow, now_s: float) -> bool:
        times = self._flows.get(flow)
        return times is not None and now_s - times.released_s <= self._window_s

    def _times(self, flow: Flow) -> _Times:
        """The flow that was used longest ago gives way."""
        times = self._flows[flow] = self._flows.pop(flow, _Times())
        if len(self._flows) > MAX_FLOWS:
            del self._flows[next(iter(self._flows))]
        return times
