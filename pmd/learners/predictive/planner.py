"""What the planners share: their interface, and when and how the plan is made anew.

Every T slots the planner asks whether an update is due. *News* counts the arrivals since the last
one, each by the reciprocal of how often its tempo had been seen. So the traffic that it knows
counts little, and a new kind counts at once. *Drift* is how far mu or the channel has moved. An
update is due when news x (1 + drift^2) has passed a bound.

An update fits the contexts and solves the table, in short steps, from a copy of the statistics.
The old plan serves until the new one is whole.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator

import numpy as np

from pmd.learners.base import FOR_EVER, Experience, Lease, Setup, Situation
from pmd.learners.predictive import contexts
from pmd.learners.predictive.arrivals import TEMPOS, Arrivals
from pmd.learners.predictive.detail import most_contexts
from pmd.learners.predictive.leases import PlannedLeases
from pmd.learners.predictive.levels import EXACT_LEVELS
from pmd.learners.predictive.plan import Given, Plan
from pmd.learners.predictive.solver import Channel, Solver
from pmd.learners.predictive.steps import usual_step_slots
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.job import Job
from pmd.storage.state import Stateful, stored

PERIOD_SLOTS = 20
DUE_NEWS = 2.0
# A tempo counts as seen so many times at least, and at most.
LEAST_SEEN, MOST_SEEN = 2, 700
# A move of log(mu) by this much is a drift of 1.
MULTIPLIER_DRIFT = 0.1
# Two updates are at least half of all arrivals apart, within these bounds.
LEAST_REST, MOST_REST = 6, 64


class Planner(Stateful, ABC):
    saved = stored(
        plan="plan",
        seen="_seen",
        fitted_count="_fitted_count",
        slots_to_check="_slots_to_check",
        updating="_updating",
    )
    saved_while_busy = stored(given="_given", arrivals="_given_arrivals", update="_update")
    cells: int
    keeps_table: bool
    # How many the solver weighs in each cell, if they can be so many as to limit the contexts.
    sends = 1

    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        self.model, self._arrivals, self._backlog = setup.model, arrivals, setup.backlog
        self._goal, self._load, self._multiplier = setup.goal, setup.load, setup.multiplier
        self._leases = PlannedLeases(setup, arrivals)
        self._period_slots = setup.settings.update_period_slots or PERIOD_SLOTS
        self.most_contexts = most_contexts(self.model, self.cells, self.sends)
        self.plan = self._new_plan(Given(self._channel_statistics()))
        self._update, self._seen = Job(self._make_plan), np.zeros(TEMPOS)
        self._fitted_count = self._slots_to_check = 0
        self.aim_db, self.busy = 0.0, False

    @property
    def _updating(self) -> bool:
        return self.busy

    @_updating.setter
    def _updating(self, busy: bool) -> None:
        if busy:
            self._begin_update()

    def saved_now(self) -> Iterator[tuple[str, str]]:
        yield from self.saved.items()
        if self.busy:
            yield from self.saved_while_busy.items()

    @abstractmethod
    def decide(self, seen: Situation) -> int:
        """The action for this slot. It also sets `aim_db`."""

    @abstractmethod
    def _channel_statistics(self) -> Array:
        """A copy of all that `channel_of` needs."""

    @abstractmethod
    def _channel_drift(self) -> float:
        """How far the channel has moved since the plan was made."""

    @staticmethod
    @abstractmethod
    def channel_of(model: RadioModel, statistics: Array) -> Generator[None, None, Channel]:
        """In short steps."""

    def _is_void(self) -> bool:
        """Whether the plan rests on what has been refuted."""
        return False

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan

    def rebuild(self) -> None:
        self.busy = self._update.running
        self._adopt(self.plan)

    def _new_plan(self, given: Given) -> Plan:
        return Plan(self.model, given, self.cells, self.keeps_table)

    def _context(self) -> int:
        plan, arrivals = self.plan, self._arrivals
        return plan.context(arrivals.tempo, arrivals.age_slots) if plan.has_contexts else 0

    def _sleeps_on(self, state: int, cell: int, context: int, buffer: int, may_hurry: bool) -> bool:
        """For a radio that is asleep. One that `may_hurry` wakes when the backlog is due."""
        if self._backlog.is_due and may_hurry:
            return False
        plan, price = self.plan, self._multiplier.value
        if buffer > EXACT_LEVELS:
            return buffer < plan.wake_packets(state, cell, context, price)
        return price < plan.wake_prices[plan.eagerness_at[state - 1, cell, context, buffer]]

    @abstractmethod
    def lease(self, seen: Situation, state: int, left: int) -> Lease:
        """For a radio that sleeps in `state` after this slot, with `left` packets."""

    def learn(self, experience: Experience) -> bool:
        return self.pass_slots(1)

    def pass_slots(self, slots: int) -> bool:
        """True if an update was due, and the one before is not finished."""
        self._slots_to_check -= slots
        if self._slots_to_check > 0:
            return False
        # A young link looks sooner. Links that start together must not stay in step.
        count = self._arrivals.count
        self._slots_to_check = min(self._period_slots, 1 + count // 8 + count % 4)
        if not self._is_due():
            return False
        if self.busy:
            return True
        self._begin_update()
        tempos = self._given_arrivals.gaps().tempos
        self._seen, self._fitted_count = np.bincount(tempos, None, TEMPOS).astype(float), count
        return False

    def _is_due(self) -> bool:
        given, count = self.plan.given, self._arrivals.count
        if not self.plan.exists or given.longest_wait_slots != (self._goal.longest_wait_slots or 0):
            return count > 0 and not self.busy
        rest = min(max(self._fitted_count // 2, LEAST_REST), MOST_REST)
        if count - self._fitted_count < rest:
            return not self.busy and self._is_void()
        drift = math.log(self._multiplier.value / given.multiplier) / MULTIPLIER_DRIFT
        seen = self._seen.clip(LEAST_SEEN, MOST_SEEN)
        news = (1 / seen).take(self._arrivals.last_tempos(count - self._fitted_count)).sum()
        return bool(news * (1 + drift**2 + self._channel_drift() ** 2) >= DUE_NEWS)

    def _begin_update(self) -> None:
        goal, load = self._goal, self._load
        given = self._given = Given(self._channel_statistics())
        given.multiplier = self._multiplier.value
        given.longest_wait_slots = goal.longest_wait_slots or 0
        longest_slots = goal.longest_wait_slots or FOR_EVER
        given.wait_slots = float(min(load.wait_slots, longest_slots))
        given.patience_slots = min(goal.patience_slots or load.patience_slots, longest_slots)
        self._given_arrivals = self._arrivals.copy()
        self._update.start()
        self.busy = True

    def work(self) -> None:
        self._update.step()
        self.busy = self._update.running

    def _make_plan(self) -> Iterator[None]:
        plan = self._new_plan(self._given)
        yield from self._fit_and_fill(plan, self._given_arrivals)
        self._adopt(plan)
        del self._given_arrivals

    def _fit_and_fill(self, plan: Plan, arrivals: Arrivals) -> Iterator[None]:
        spans_slots = usual_step_slots(plan.given.wait_slots), plan.given.patience_slots
        traffic = yield from contexts.fit(
            arrivals.gaps(), self.model.capacity, *spans_slots, self.most_contexts
        )
        yield from self.fill(self.model, plan, traffic)

    @classmethod
    def fill(cls, model: RadioModel, plan: Plan, traffic: contexts.Traffic) -> Iterator[None]:
        """Solve for what the plan is given, in short steps."""
        given = plan.given
        channel = yield from cls.channel_of(model, given.channel)
        longest_slots = given.longest_wait_slots or None
        solver = Solver(model, traffic, channel, given.multiplier, given.wait_slots, longest_slots)
        solution = yield from solver.solve()
        plan.contexts = len(traffic.overdue)
        # A channel may have solved one run of cells for all that are like it.
        cells = np.arange(plan.choices.shape[1]) % channel.cells
        table, choices, eagerness = (part[:, cells] for part in solution)
        plan.context_of, plan.eagerness[...] = traffic.context_of, eagerness
        plan.choices[...], plan.table[...] = choices, table[: len(plan.table)]
        plan.rebuild()
