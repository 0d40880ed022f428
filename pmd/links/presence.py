"""When a link's radio was last heard, how often it asks, and whether it is only one radio."""

import math
from collections import deque
from typing import Any

from pmd.wire.messages import Decision

# The rate of messages is a mean that fades with this time constant.
RATE_S = 20.0
# Messages are counted for this long before they go into that mean.
COUNT_S = 1.0
# A radio is quiet once it is late by a second, by ten slots, and by a tenth of its lease.
LATE_S, LATE_SLOTS, LATE_SHARE = 1.0, 10, 0.1
COUNTERS_REMEMBERED = 4


class Presence:
    """Times are seconds on any clock that does not jump."""

    def __init__(self, slot_s: float, heard_s: float, last: Decision | None) -> None:
        self._slot_s, self.heard_s = slot_s, heard_s
        self._last = last
        self._messages = self._messages_s = 0.0
        self._count, self._count_began_s = 0, -math.inf
        # Where slot counters that broke off would go on: the last slot, and the latest next one.
        self._broken_off: deque[tuple[int, int]] = deque(maxlen=COUNTERS_REMEMBERED)

    def hear(self, now_s: float, decision: Decision) -> bool:
        """Take in an answered message. True if its slot goes on from a counter that broke off."""
        self._count += 1
        self.heard_s = now_s
        if now_s - self._count_began_s > COUNT_S:
            self._messages, self._messages_s = self._faded_totals()
            self._count, self._count_began_s = 0, now_s
        before, self._last = self._last, decision
        if before is None or decision.slot == before.slot + 1:
            return False
        slot, last, latest = decision.slot, before.slot, before.slot + (before.lease_slots or 1)
        if last <= slot <= latest:
            return False
        resumed = [(low, high) for low, high in self._broken_off if low < slot <= high]
        for counter in resumed:
            self._broken_off.remove(counter)
        self._broken_off.append((last, latest))
        return bool(resumed)

    def _faded_totals(self) -> tuple[float, float]:
        """The messages after the first, and the time that they took."""
        span_s = self.heard_s - self._count_began_s
        if span_s == math.inf:
            return 0.0, 0.0
        fade = math.exp(-span_s / RATE_S)
        counted_s = min(span_s, RATE_S + self.lease_s)
        return self._messages * fade + self._count, self._messages_s * fade + counted_s

    @property
    def lease_s(self) -> float:
        return self._last.lease_slots * self._slot_s if self._last else 0.0

    def report(self, now_s: float) -> dict[str, Any]:
        silent_s = max(now_s - self.heard_s, 0.0)
        patience_s = self.lease_s + max(
            LATE_S, LATE_SLOTS * self._slot_s, LATE_SHARE * self.lease_s
        )
        overdue_s = max(silent_s - patience_s, 0.0)
        messages, messages_s = self._faded_totals()
        rate = messages / messages_s if messages_s else 0.0
        return {
            "contact": "quiet" if overdue_s else "leased" if self.lease_s else "active",
            "silent_s": silent_s,
            "lease_s": self.lease_s,
            "lease_left_s": max(self.lease_s - silent_s, 0.0),
            "messages_per_s": rate * math.exp(-overdue_s / RATE_S),
        }
