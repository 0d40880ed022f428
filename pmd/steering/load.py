"""The offered load: its mean rate, whether it has stopped, and which slots may move the price.

Slots are summed into *blocks*. A block ends only when packets come or go, so the price stands
still while they wait, and a lease changes nothing.

Two kinds of time say nothing about the right price, and are left out of the blocks and the rate.
One is *idleness*: a silence many times as long as the usual gap, with nothing owed. The other is
a long overload or outage, with its backlog. A short one counts, so its blocks are held back until
it is clear which it is.
"""

import math
from typing import NamedTuple

from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.storage.state import Stateful, stored

BLOCK_SLOTS = 10
LEAST_RATE_PACKETS = 1e-8
# The rate is a mean over this many waits or this many packets, whichever takes longer.
SPAN_WAITS, SPAN_PACKETS = 300, 100
# Idle: no arrival for this many mean gaps, and no fewer slots than this.
IDLE_GAPS, LEAST_IDLE_SLOTS = 10, 100
# So many blocks of overload, or a third as many of outage, are more than a price could mend,
# if they also cost more than a span allows. Under a holding target any such outage is.
HOPELESS_BLOCKS, OUTAGE_WEIGHT = 15, 3


class Block(NamedTuple):
    slots: float
    cost: float  # The buffer cost, in packet-slots.
    arrived: float
    waits: float  # The time that has passed, in the target's waits.


class Load(Stateful):
    saved = stored(
        rate_packets="rate_packets",
        seen_slots="seen_slots",
        gap_slots="_gap_slots",
        quiet_slots="quiet_slots",
        block_slots="_slots",
        block_idle_slots="_idle_slots",
        block_cost="_cost",
        block_arrived="_arrived",
        block_outage="_outage",
        stress="_stress",
        hopeless="_hopeless",
        held_back="_held_back",
    )

    def __init__(self, model: RadioModel, goal: Goal) -> None:
        self._goal, self.carried_packets = goal, float(model.mean_goodput.max())
        self.rate_packets, self.seen_slots = model.usual_rate_packets, 1.0
        self._gap_slots = self._cost = 0.0
        self.quiet_slots = self._slots = self._idle_slots = self._arrived = self._stress = 0
        self._hopeless = False
        self._outage, self._held_back = False, [0.0, 0.0, 0.0]
        self.rebuild()

    def rebuild(self) -> None:
        self._set_patience()
        self.retarget()

    def _set_patience(self) -> None:
        self.patience_slots = int(max(LEAST_IDLE_SLOTS, IDLE_GAPS * self._gap_slots))
        self.idle = self.quiet_slots > self.patience_slots

    def retarget(self) -> None:
        """`wait_slots` is the mean wait allowed, beyond the slot that every packet waits."""
        self.target_packets = self._goal.packets(self.rate_packets)
        self.wait_slots = self.target_packets / self.rate_packets

    @property
    def unsettled(self) -> Block:
        """What no block has had yet."""
        slots, cost, arrived = self._held_back
        slots, arrived = slots + self._slots, arrived + self._arrived
        waits = (slots + self._idle_slots) / max(self.wait_slots, 1)
        if not self._goal.patience_slots:
            # A holding target's wait goes by the present rate, which the mean lags behind.
            waits = min(arrived / self.target_packets, slots)
        return Block(slots, cost + self._cost, arrived, waits)

    def add(self, cost: float, arrived: int, sent: int, outage: bool) -> Block | None:
        """One slot. `arrived` leaves out the packets that no policy could have kept."""
        if not (arrived or sent):
            return self.add_quiet(1, cost, outage)
        self._slots += 1
        self._cost += cost
        if outage:
            self._outage = True
        if not arrived:
            self.quiet_slots += 1
        else:
            self._arrived += arrived
            if self.quiet_slots >= BLOCK_SLOTS or self.patience_slots > LEAST_IDLE_SLOTS:
                gap_slots, self.quiet_slots = min(self.quiet_slots, self.patience_slots), 0
                self._gap_slots += (gap_slots - self._gap_slots) / 8
                self._set_patience()
            self.quiet_slots = 0
        # The first blocks are shorter, so that the first guess is soon put right.
        is_whole = self._slots >= BLOCK_SLOTS or self._slots >= self.seen_slots
        return self._end_block() if is_whole else None

    def add_quiet(self, slots: int, cost: float, outage: bool) -> Block | None:
        """Slots in which nothing came or went, each with this buffer cost."""
        self.quiet_slots += slots
        idle_slots = min(self.quiet_slots - self.patience_slots, slots)
        self.idle, is_stuck = idle_slots > 0, cost > (self._goal.target.holding_packets or 0)
        if self.idle and not is_stuck:
            self._idle_slots, slots = self._idle_slots + idle_slots, slots - idle_slots
        self._slots += slots
        self._cost += slots * cost
        self._outage |= outage
        # Packets that are stuck must still raise the price.
        is_whole = self.idle and is_stuck and self._slots > self.patience_slots
        return self._end_block() if is_whole else None

    def _end_block(self) -> Block | None:
        block, is_over = self.unsettled, self._cost > self._slots * self.target_packets
        if is_over and self._outage:
            self._stress += OUTAGE_WEIGHT
        elif self._arrived > self._slots * self.carried_packets:
            self._stress += 1
        elif self._stress:
            # A backlog gets as long to clear as its cause took to be noticed.
            self._stress = is_over * (min(self._stress, 2 * HOPELESS_BLOCKS) - 1)
        is_large = self._outage and not self._goal.patience_slots
        self._slots = self._idle_slots = self._arrived = 0
        self._cost, self._outage, self._held_back = 0.0, False, [0.0, 0.0, 0.0]
        if self._stress:
            is_large |= block.cost > SPAN_WAITS * max(self.wait_slots, 1) * self.target_packets
            self._hopeless |= is_large and self._stress >= HOPELESS_BLOCKS
            if not self._hopeless:
                self._held_back = list(block[:3])
            return None
        self._hopeless, rate_packets = False, self.rate_packets
        self.seen_slots *= math.exp(-min(block.waits / SPAN_WAITS, block.arrived / SPAN_PACKETS))
        self.seen_slots += block.slots
        rate_packets += (block.arrived - rate_packets * block.slots) / self.seen_slots
        self.rate_packets = max(rate_packets, LEAST_RATE_PACKETS)
        self.retarget()
        return block
