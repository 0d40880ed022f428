"""What the emulator measures, by itself and without asking the controller."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Totals:
    slot_ms: float
    drop_penalty: float
    slots: int = 0
    power_sum_w: float = 0.0
    holding_sum: int = 0
    # By time: a slot that is partly spent asleep counts in part.
    asleep_slots: float = 0.0
    air_slots: float = 0.0
    # Parts of `power_sum_w`. The last two are the airtime of delivered and of lost packets.
    asleep_sum_w: float = 0.0
    waking_sum_w: float = 0.0
    sending_sum_w: float = 0.0
    retries_sum_w: float = 0.0
    arrived: int = 0
    sent: int = 0
    delivered: int = 0
    dropped: int = 0
    dropped_unavoidable: int = 0
    queued: int = 0
    late_decisions: int = 0
    # Slots that the radio slept through without asking.
    leased_slots: int = 0
    # Delivered packets, by the slots that they waited.
    waits: Counter[int] = field(default_factory=Counter)
    # The slot in which each queued packet arrived, oldest first.
    waiting: deque[int] = field(default_factory=deque, repr=False)

    @property
    def messages(self) -> int:
        """The observations that the radio made. One that it had to send again counts once."""
        return self.slots - self.leased_slots

    @property
    def power_mw(self) -> float:
        return 1e3 * self.power_sum_w / max(self.slots, 1)

    @property
    def power_parts_mw(self) -> dict[str, float]:
        """They sum to `power_mw`. Listening is all the time on that is not waking or airtime."""
        others_w = self.asleep_sum_w + self.waking_sum_w + self.sending_sum_w + self.retries_sum_w
        sums_w = {
            "asleep": self.asleep_sum_w,
            "waking": self.waking_sum_w,
            "listening": max(self.power_sum_w - others_w, 0.0),
            "sending": self.sending_sum_w,
            "retries": self.retries_sum_w,
        }
        return {part: 1e3 * sum_w / max(self.slots, 1) for part, sum_w in sums_w.items()}

    @property
    def buffer_cost(self) -> float:
        avoidable = self.dropped - self.dropped_unavoidable
        return (self.holding_sum + self.drop_penalty * avoidable) / max(self.slots, 1)

    @property
    def mean_delay_ms(self) -> float:
        waited_slots = sum(slots * count for slots, count in self.waits.items())
        return self.slot_ms * waited_slots / max(self.delivered, 1)

    @property
    def mean_wait_ms(self) -> float:
        """The mean delay, unless packets held past the end would hide their wait in that."""
        admitted = self.arrived - self.dropped
        by_little_ms = self.slot_ms * (1 + self.holding_sum / admitted) if admitted else 0.0
        return max(self.mean_delay_ms, by_little_ms)

    def packets_past(self, wait_ms: float) -> int:
        """Those that waited longer, whether they were delivered or are still queued."""
        most_slots = wait_ms / self.slot_ms + 1e-9
        delivered = sum(count for slots, count in self.waits.items() if slots > most_slots)
        return delivered + sum(self.slots - slot > most_slots for slot in self.waiting)

    def delay_quantile_ms(self, share: float) -> float:
        """The least delay that `share` of the delivered packets did not exceed."""
        left = math.ceil(round(share * self.delivered, 6))
        for slots in sorted(self.waits):
            left -= self.waits[slots]
            if left <= 0:
                return slots * self.slot_ms
        return 0.0

    def add(self, other: "Totals") -> None:
        # Queued packets keep their ages, which count from the end.
        self.waiting = deque(
            [*(s + other.slots for s in self.waiting), *(s + self.slots for s in other.waiting)]
        )
        for name, value in vars(other).items():
            if name not in ("slot_ms", "drop_penalty", "waiting"):
                setattr(self, name, getattr(self, name) + value)

    def summary(self) -> dict[str, Any]:
        slots = max(self.slots, 1)
        return {
            "slots": self.slots,
            "power_mw": self.power_mw,
            "power_parts_mw": self.power_parts_mw,
            "holding_packets": self.holding_sum / slots,
            "buffer_cost": self.buffer_cost,
            "sleep_share": self.asleep_slots / slots,
            "air_share": self.air_slots / slots,
            "arrived": self.arrived,
            "sent": self.sent,
            "delivered": self.delivered,
            "dropped": self.dropped,
            "dropped_unavoidable": self.dropped_unavoidable,
            "queued": self.queued,
            "late_decisions": self.late_decisions,
            "messages": self.messages,
            "delay_ms": {
                "mean": self.mean_delay_ms,
                "p50": self.delay_quantile_ms(0.5),
                "p99": self.delay_quantile_ms(0.99),
                "max": self.delay_quantile_ms(1.0),
            },
        }
