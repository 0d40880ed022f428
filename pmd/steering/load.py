"""The offered load: its mean rate, whether it has stopped, and which slots may move the price.

Slots are summed into *blocks*. A block ends only when packets come or go, so the price stands
still while they wait, and a lease changes nothing.

Two kinds of time say nothing about the right price, and are left out of the blocks and the rate.
One is *idleness*: a silence many times as long as the usual gap, with nothing owed. The other is
a long overload or outage, with its backlog. A short one counts, so its blocks are held back until
it is clear which it is.
"""

from typing import NamedTuple

from pmd.model.radio import RadioModel
from pmd.steering.goal import LEAST_RATE_PACKETS, Goal
from pmd.storage.state import Stateful, stored

BLOCK_SLOTS = 5
# The rate is a mean over this many waits or this many packets, whichever takes longer.
SPAN_WAITS, SPAN_PACKETS = 300, 100
# Idle: no arrival for this many mean gaps, and no fewer slots than this.
IDLE_GAPS, LEAST_IDLE_SLOTS = 10, 100
# So many blocks of overload, or a third as many of outage, are more than a price could mend.
HOPELESS_BLOCKS, OUTAGE_WEIGHT = 30, 3


class Block(NamedTuple):
    slots: float
    cost: float  # The buffer cost, in packet-slots.
    arrived: float
    passed_slots: float  # With the idle ones.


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
        self.patience_slots = int(max(LEAST_IDLE_SLOTS, IDLE_GAPS * self._gap_slots))
        self.idle = self.quiet_slots > self.patience_slots

    @property
    def target_packets(self) -> float:
        return self._goal.packets(self.rate_packets)

    @property
    def wait_slots(self) -> float:
        """The mean wait that the target allows, beyond the slot that every packet waits."""
        return self._goal.mean_wait_slots(self.rate_packets)

    @property
    def span_slots(self) -> float:
        return max(SPAN_WAITS * max(self.wait_slots, 1), SPAN_PACKETS / self.rate_packets)

    @property
    def unsettled(self) -> Block:
        """What no block has had yet."""
        slots, cost, arrived = self._held_back
        slots += self._slots
        return Block(slots, cost + self._cost, arrived + self._arrived, slots + self._idle_slots)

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
            if self.quiet_slots or self.patience_slots > LEAST_IDLE_SLOTS:
                self._gap_slots += (
                    min(self.quiet_slots, self.patience_slots) - self._gap_slots
                ) / 8
                self.quiet_slots = 0
                self.rebuild()
        return self._end_block() if self._slots >= BLOCK_SLOTS else None

    def add_quiet(self, slots: int, cost: float, outage: bool) -> Block | None:
        """Slots in which nothing came or went, each with this buffer cost."""
        self.quiet_slots += slots
        if (idle_slots := self.quiet_slots - self.patience_slots) > 0:
            self.idle = True
            if cost <= (self._goal.target.holding_packets or 0):
                self._idle_slots += min(idle_slots, slots)
                slots = max(slots - idle_slots, 0)
        if not slots:
            return None
        self._slots += slots
        self._cost += slots * cost
        if outage:
            self._outage = True
        # Packets that are stuck must still raise the price.
        return self._end_block() if self.idle and self._slots > self.patience_slots else None

    def _end_block(self) -> Block | None:
        block, is_over = self.unsettled, self._cost > self._slots * self.target_packets
        if is_over and self._outage:
            self._stress += OUTAGE_WEIGHT
        elif self._arrived > self._slots * self.carried_packets:
            self._stress += 1
        else:
            # A backlog gets as long to clear as its cause took to be noticed.
            self._stress = is_over * max(min(self._stress, 2 * HOPELESS_BLOCKS) - 1, 0)
        self._slots = self._idle_slots = self._arrived = 0
        self._cost, self._outage = 0.0, False
        is_large = block.cost > SPAN_WAITS * max(self.wait_slots, 1) * self.target_packets
        self._hopeless = self._stress > 0 and (
            self._hopeless or (is_large and self._stress >= HOPELESS_BLOCKS)
        )
        is_open = self._stress and not self._hopeless
        self._held_back = list(block[:3]) if is_open else [0.0, 0.0, 0.0]
        if self._stress:
            return None
        self.seen_slots = min(self.seen_slots, self.span_slots) + block.slots
        self.rate_packets += (block.arrived - self.rate_packets * block.slots) / self.seen_slots
        self.rate_packets = max(self.rate_packets, LEAST_RATE_PACKETS)
        return block
