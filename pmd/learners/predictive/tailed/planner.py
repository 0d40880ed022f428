"""Planning for a radio with a tail: only when to hand it packets is left to decide."""

import math
from collections.abc import Generator

import numpy as np

from pmd.learners.base import FOR_EVER, NO_LEASE, Lease, Setup, Situation
from pmd.learners.predictive import contexts
from pmd.learners.predictive.arrivals import AGE_BINS, TEMPOS, Arrivals
from pmd.learners.predictive.plan import Plan, context_changes, context_in
from pmd.learners.predictive.planner import Planner
from pmd.learners.predictive.steps import usual_step_slots
from pmd.learners.predictive.tailed.channel import (
    CELLS,
    IDLE_POINTS,
    OTHER_CONTEXTS,
    TailChannel,
    idle_points,
)
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import StateError, stored

ASLEEP = 1
_LAW_SHAPE = 2, OTHER_CONTEXTS, OTHER_CONTEXTS
# The statistics are the count of other packets, their law, and their contexts.
_LAW = slice(1, 1 + math.prod(_LAW_SHAPE))


class TailPlanner(Planner):
    saved = stored(**Planner.saved, others="_others")
    cells, keeps_table = CELLS, False

    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        assert setup.tail_clock and setup.model.tail
        self._clock, self._others = setup.tail_clock, Arrivals(setup.model)
        points, self._tail_slots = idle_points(setup.model.tail), setup.model.tail.slots
        # The idle times at which the nearest point changes, from the first of them on.
        self._edges = [0, *np.floor((points[1:-1] + points[2:]) / 2 + 1).astype(int).tolist()]
        super().__init__(setup, arrivals)

    @staticmethod
    def channel_of(model: RadioModel, statistics: Array) -> Generator[None, None, TailChannel]:
        assert model.tail
        yield
        return TailChannel(model, model.tail, statistics[_LAW].reshape(_LAW_SHAPE))

    def _channel_statistics(self) -> Array:
        law, context_of = np.zeros(_LAW_SHAPE), np.zeros((TEMPOS, len(AGE_BINS)))
        law[0] = np.eye(OTHER_CONTEXTS)
        if self._others.count:
            step_slots = usual_step_slots(self._load.wait_slots)
            found = contexts.fit_at_once(self._others.gaps(), step_slots, OTHER_CONTEXTS)
            count, context_of = len(found.overdue), found.context_of.astype(float)
            law[:, :count, :count] = found.law
        return np.concatenate([[self._others.count], law.ravel(), context_of.ravel()])

    def _channel_drift(self) -> float:
        """A tenth more other packets is a drift of 1."""
        count = self.plan.given.channel.item(0)
        return 10 * (self._others.count - count) / (count + 1)

    def _adopt(self, plan: Plan) -> None:
        self.plan, context_of = plan, plan.given.channel[_LAW.stop :].reshape(TEMPOS, -1)
        if not 0 <= context_of.min() <= context_of.max() < OTHER_CONTEXTS:
            raise StateError("'channel' has a wrong value")
        self._context_of = context_of.astype(np.uint8)

    def _cell(self, idle_slots: int, ahead_slots: int = 0) -> int:
        others = self._others
        context = context_in(self._context_of.data, others.tempo, others.age_slots + ahead_slots)
        return context * IDLE_POINTS + sum(idle_slots >= edge for edge in self._edges)

    def decide(self, seen: Situation) -> int:
        self._others.age_slots += seen.silent_slots + (not seen.report.other_packets)
        if seen.report.other_packets:
            self._others.add(1)
        self.aim_db = seen.gain_db
        if not seen.buffer or (
            self.plan.exists
            and self._sleeps_on(
                ASLEEP, self._cell(self._clock.idle_slots), self._context(), seen.buffer, True
            )
        ):
            return ASLEEP
        return self.model.plain_send(seen.buffer, ASLEEP, seen.gain_db, ASLEEP)

    def lease(self, seen: Situation, state: int, left: int) -> Lease:
        if not self.plan.exists:
            return NO_LEASE if left else Lease(FOR_EVER, 1)
        idle_slots, others = -1 if left < seen.buffer else self._clock.idle_slots, self._others
        changes = {edge - idle_slots for edge in self._edges}
        changes |= {age - others.age_slots for age in context_changes(self._context_of, others.tempo)}
        ahead = sorted({1, *(slots for slots in changes if slots > 0)})
        cells = [(slots, self._cell(idle_slots + slots, slots)) for slots in ahead]
        return self._leases.of(self.plan, state, cells, left, 0)
