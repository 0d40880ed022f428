"""When a link's radio was last heard, how often it asks, and whether it is only one radio."""

import math
from collections import deque
from typing import Any

from pmd.wire.messages import Decision

# The rate of messages is a mean that fades with this time constant.
RATE_S = 20.0
# A radio is quiet once it is late by a second, by ten slots, and by a tenth of its lease.
LATE_S, LATE_SLOTS, LATE_SHARE = 1.0, 10, 0.1
COUNTERS_REMEMBERED = 4


class Presence:
    """Times are seconds on any clock that does not jump."""

    def __init__(self, slot_s: float, heard_s: float, last: Decision | None) -> None:
        self._slot_s, self.heard_s = slot_s, heard_s
        self._slot, self._lease_slots = (last.slot, last.lease_slots) if last else (-1, 0)
        self._intervals = self._intervals_s = 0.0
        self._has_spoken = False
        # Where slot counters that broke off would go on: the last slot, and the latest next one.
        self._broken_off: deque[tuple[int, int]] = deque(maxlen=COUNTERS_REMEMBERED)

    def hear(self, now_s: float, decision: Decision) -> bool:
        """Take in an answered message. True if its slot goes on from a counter that broke off."""
        if self._has_spoken:
            interval_s = now_s - self.heard_s
            fade = math.exp(-interval_s / RATE_S)
            if interval_s > RATE_S:
                interval_s = min(interval_s, RATE_S + self.lease_s)
            self._intervals = self._intervals * fade + 1
            self._intervals_s = self._intervals_s * fade + interval_s
        slot, last, latest = decision.slot, self._slot, self._slot + (self._lease_slots or 1)
        self._slot, self._lease_slots = slot, decision.lease_slots
        self.heard_s, self._has_spoken = now_s, True
        if last <= slot <= latest or last < 0:
            return False
        resumed = [(low, high) for low, high in self._broken_off if low < slot <= high]
        for counter in resumed:
            self._broken_off.remove(counter)
        self._broken_off.append((last, latest))
        return bool(resumed)

    @property
    def lease_s(self) -> float:
        return self._lease_slots * self._slot_s

    def report(self, now_s: float) -> dict[str, Any]:
        silent_s = max(now_s - self.heard_s, 0.0)
        patience_s = self.lease_s + max(
            LATE_S, LATE_SLOTS * self._slot_s, LATE_SHARE * self.lease_s
        )
        overdue_s = max(silent_s - patience_s, 0.0)
        rate = self._intervals / self._intervals_s if self._intervals_s else 0.0
        return {
            "contact": "quiet" if overdue_s else "leased" if self._lease_slots else "active",
            "silent_s": silent_s,
            "lease_s": self.lease_s,
            "messages_per_s": rate * math.exp(-overdue_s / RATE_S),
        }
