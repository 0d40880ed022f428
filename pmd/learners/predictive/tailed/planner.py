"""Planning for a radio with a tail: only when to hand it packets is left to decide."""

from collections.abc import Generator

import numpy as np

from pmd.learners.base import FOR_EVER, NO_LEASE, Lease, Setup, Situation
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.plan import Plan
from pmd.learners.predictive.planner import Planner
from pmd.learners.predictive.steps import usual_step_slots
from pmd.learners.predictive.tailed import others
from pmd.learners.predictive.tailed.channel import CELLS, IDLE_POINTS, TailChannel, idle_points
from pmd.learners.predictive.tailed.rides import ride_wait_slots
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import stored

ASLEEP = 1


class TailPlanner(Planner):
    """Its statistics are the count of other packets, and then their `Rhythm`."""

    saved = stored(**Planner.saved, others="_others")
    cells, keeps_table = CELLS, False

    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        assert setup.tail_clock and setup.model.tail
        self._clock, self._others = setup.tail_clock, Arrivals(setup.model)
        self._tail, points = setup.model.tail, idle_points(setup.model.tail)
        # The idle times at which the nearest point changes, from the first of them on.
        self._edges = [0, *np.floor((points[1:-1] + points[2:]) / 2 + 1).astype(int).tolist()]
        self._ride_wait_slots = 0
        super().__init__(setup, arrivals)

    @staticmethod
    def channel_of(model: RadioModel, statistics: Array) -> Generator[None, None, TailChannel]:
        assert model.tail
        yield
        return TailChannel(model, model.tail, others.Rhythm(int(statistics[1]), statistics[2:]))

    def _channel_statistics(self) -> Array:
        rhythm = others.fit(self._others.gaps().ages_slots, usual_step_slots(self._load.wait_slots))
        return np.array([self._others.count, rhythm.width_slots, *rhythm.chances])

    def _channel_drift(self) -> float:
        """A tenth more other packets is a drift of 1."""
        count = self.plan.given.channel.item(0)
        return 10 * (self._others.count - count) / (count + 1)

    def _adopt(self, plan: Plan) -> None:
        self.plan, self._width_slots = plan, max(int(plan.given.channel[1]), 1)

    def _cell(self, idle_slots: int, ahead_slots: int = 0) -> int:
        age = min((self._others.age_slots + ahead_slots) // self._width_slots, others.AGE_BINS - 1)
        return age * IDLE_POINTS + sum(idle_slots >= edge for edge in self._edges)

    def decide(self, seen: Situation) -> int:
        self._others.age_slots += seen.silent_slots + (not seen.report.other_packets)
        if seen.report.other_packets:
            self._others.add(1)
        self.aim_db = seen.gain_db
        self._ride_wait_slots = 0
        if not seen.buffer or (self.plan.exists and self._waits(seen.buffer)):
            return ASLEEP
        return self.model.plain_send(seen.buffer, ASLEEP, seen.gain_db, ASLEEP)

    def _waits(self, packets: int) -> bool:
        idle_slots = self._clock.idle_slots
        if self._sleeps_on(ASLEEP, self._cell(idle_slots), self._context(), packets, False):
            if self._backlog.is_due:
                self._multiplier.count_cut_wait(packets - 1)
            return not self._backlog.is_due
        if self._tail.wakes(idle_slots) and not self._backlog.is_due:
            step_slots = usual_step_slots(self._load.wait_slots)
            price_w = self._multiplier.value * packets
            self._ride_wait_slots = ride_wait_slots(self._tail, self._others, step_slots, price_w)
        return self._ride_wait_slots > 0

    def lease(self, seen: Situation, state: int, left: int) -> Lease:
        if not self.plan.exists:
            return NO_LEASE if left else Lease(FOR_EVER, 1)
        # A promise may have sent the batch after all.
        if self._ride_wait_slots and left == seen.buffer:
            due_slots = int(self._backlog.slack / left) if self._goal.patience_slots else FOR_EVER
            return Lease(min(self._ride_wait_slots, due_slots), left + 1)
        idle_slots, width = -1 if left < seen.buffer else self._clock.idle_slots, self._width_slots
        changes = {edge - idle_slots for edge in self._edges}
        changes |= {at * width - self._others.age_slots for at in range(others.AGE_BINS)}
        ahead = sorted({1, *(slots for slots in changes if 0 < slots < others.STEADY_SLOTS / 2)})
        cells = [(slots, self._cell(idle_slots + slots, slots)) for slots in ahead]
        slots, packets = self._leases.of(self.plan, state, cells, left, 0)
        # Early in the tail a send is so cheap that a packet or two are worth hearing of.
        context = self.plan.context(self._arrivals.tempo, 0)
        early = self.plan.wake_packets(state, cells[0][1], context, self._multiplier.value)
        return Lease(slots, min(packets, max(early, left + 1)))
