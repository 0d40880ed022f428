"""A link's running account, from what its radio reports."""

from typing import Any, NamedTuple

import numpy as np

from pmd.config.profile import ON, Profile
from pmd.learners.base import Situation
from pmd.link.turn import Slot, Turn
from pmd.model.radio import RadioModel
from pmd.steering.load import Load
from pmd.storage.state import Stateful, stored

# The recent figures cover this many of the target's waits, or of slots if that is longer. A lasting
# change may take the multiplier as long.
RECENT_WAITS, RECENT_SLOTS, MARKS = 1000, 5000, 6


class Sums(NamedTuple):
    """Totals over a stretch of whole slots."""

    metered_slots: float
    asleep_slots: float
    outage_slots: float
    power_sum_w: float
    holding_sum: float
    cost_sum: float
    arrived: float
    sent: float
    delivered: float
    late: float
    orders: float
    ignored_orders: float
    empty_sends: float

    @property
    def ignored_share(self) -> float:
        return self.ignored_orders / max(self.orders, 1)

    def drop_share(self, drop_penalty: float) -> float:
        """Of the packets that could have been kept, and no longer wait."""
        dropped = round((self.cost_sum - self.holding_sum) / drop_penalty)
        return dropped / max(dropped + self.delivered, 1)

    def means(self, slot_ms: float) -> dict[str, float]:
        slots = max(self.metered_slots, 1)
        # Little's law. A packet also waits out the slot in which it arrives.
        waited_slots = (self.holding_sum + self.delivered) / max(self.delivered, 1)
        return {
            "power_mw": 1e3 * self.power_sum_w / slots,
            "sleep_share": self.asleep_slots / slots,
            "holding_packets": self.holding_sum / slots,
            "buffer_cost": self.cost_sum / slots,
            "delay_ms": slot_ms * waited_slots,
        }


class Accounts(Stateful):
    """`marks` holds the totals at the last few marks, to tell recent from old.

    An *order* is a decision to sleep or to hold packets back. Only those show whether the radio
    follows, since one that has no decision stays on and sends. `mode` and `tx_power_w` are of the
    last send.
    """

    COUNTERS = (
        *("slots", "gaps", "restarts", "repeats", "budget_cuts", "clashes", "failures"),
        *("leased_slots", "probes"),
        *("arrived", "delivered", "dropped", "dropped_unavoidable", "late"),
    )
    # A counter or sum is saved under the name that it has here, so these names must stay.
    saved = stored(
        **{name: name for name in COUNTERS + Sums._fields},
        mode="mode",
        tx_power_w="tx_power_w",
        marks="marks_by_sum",
        next_mark_slots="_next_mark_slots",
    )

    def __init__(self, load: Load) -> None:
        self._load, self._next_mark_slots = load, 0
        self.slots = self.gaps = self.restarts = self.repeats = self.budget_cuts = 0
        self.metered_slots = self.outage_slots = self.holding_sum = 0
        self.asleep_slots = self.power_sum_w = self.cost_sum = 0.0
        self.arrived = self.sent = self.delivered = self.dropped = self.dropped_unavoidable = 0
        self.late = self.clashes = self.failures = self.leased_slots = self.probes = 0
        self.orders = self.empty_sends = 0
        self.ignored_orders, self.mode, self.tx_power_w = 0.0, "", 0.0
        self.marks = np.zeros((MARKS, len(Sums._fields)))

    @property
    def marks_by_sum(self) -> dict[str, Any]:
        return dict(zip(Sums._fields, self.marks.T, strict=True))

    def add(self, slot: Slot, outage: bool, slots: int = 1) -> None:
        """Only a slot in which no packet came or went may stand for several."""
        self.metered_slots += slots
        self.power_sum_w += slots * slot.power_w
        self.holding_sum += slots * slot.held
        self.cost_sum += slots * slot.buffer_cost
        self.asleep_slots += slots * slot.asleep
        if outage:
            self.outage_slots += slots
        self.arrived += slot.arrived
        if slot.sent:
            self.sent += slot.sent
            self.delivered += slot.delivered
        if slot.dropped:
            self.arrived += slot.unavoidable
            self.dropped += slot.dropped
            self.dropped_unavoidable += slot.unavoidable
        if self.metered_slots >= self._next_mark_slots:
            self._mark()

    def compare(self, model: RadioModel, before: Turn, end: Situation) -> None:
        """What the radio was told, with what it did. Sending fewer or retrying is no fault."""
        told, report = before.decision, end.report
        packets, switch, radio = told.packets, told.switch, report.radio
        if model.tail:
            # Its state is only expected, and never commanded.
            switch = radio = model.power.names[end.state]
        if packets:
            self.mode, self.tx_power_w = told.mode, told.tx_power_w
            if not report.sent:
                self.empty_sends += 1
        if report.delivered > packets or (report.sent and not packets):
            self.ignored_orders += 1
        elif radio != switch and report.delivered == packets:
            self.ignored_orders += model.power.blame(before.seen.state, switch, end.state)
        elif switch == ON and (
            report.sent < packets or packets in (before.seen.buffer, model.max_packets)
        ):
            return
        self.orders += 1

    def add_gap(self, model: RadioModel, before: Turn, end: Situation) -> None:
        """A radio that asks for leases leaves a gap when its decisions are late."""
        self.gaps += 1
        if before.decision.switch != ON and not model.tail:
            self.orders += 1
            self.ignored_orders += end.report.radio == ON

    def _mark(self) -> None:
        if self._next_mark_slots:
            self.marks[:-1] = self.marks[1:]
            self.marks[-1] = self.lifetime()
        span_slots = max(RECENT_WAITS * (1 + self._load.wait_slots), RECENT_SLOTS)
        self._next_mark_slots = self.metered_slots + int(span_slots) // (MARKS - 1)

    def lifetime(self) -> Sums:
        return Sums._make(getattr(self, name) for name in Sums._fields)

    def recent(self) -> Sums:
        return Sums._make((self.lifetime() - self.marks[0]).tolist())

    def forget_recent(self) -> None:
        self.marks[:], self._next_mark_slots = self.lifetime(), 0

    def report(self, profile: Profile) -> dict[str, Any]:
        recent, slot_ms = self.recent(), profile.slot_ms
        # A new target starts the recent figures anew. Until its first slot, zeros would be wrong.
        shown = recent if recent.metered_slots else self.lifetime()
        return {
            **{name: getattr(self, name) for name in self.COUNTERS},
            **self.lifetime().means(slot_ms),
            "recent": {
                "slots": int(recent.metered_slots),
                **shown.means(slot_ms),
                "drop_share": shown.drop_share(profile.drop_penalty),
                "ignored_share": shown.ignored_share,
            },
            "mode": self.mode,
            "tx_power_w": self.tx_power_w,
        }
