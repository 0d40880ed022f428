"""Planning for a radio that measures its gain: it counts the moves between the channel's cells.

A decision at a cell's mean gain is looked up. Any other is worked out from the table, with prices
at that very gain.
"""

import functools
import math
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from pmd.learners.base import FOR_EVER, Experience, Lease, Setup, Situation
from pmd.learners.predictive import rhythm
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.contexts import steady
from pmd.learners.predictive.levels import EXACT_LEVELS, Floats
from pmd.learners.predictive.measured.channel import MeasuredChannel, mean_gains_db, sends_of
from pmd.learners.predictive.plan import ANY_CELL, Given, Plan
from pmd.learners.predictive.planner import Planner
from pmd.learners.predictive.steps import usual_step_slots
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array
from pmd.storage.state import stored

# The counts of moves are scaled down to this many at each update.
KEPT_MOVES = 2000
# A gain this near its cell's mean takes the action kept for that mean, if all sends still reach.
NEAR_DB = 0.3
# For leases: the share of the visits that makes a cell usual, and how often within the usual wait
# a radio looks for a better one.
USUAL_SHARE, LOOKS_PER_WAIT = 0.02, 8


@functools.lru_cache(maxsize=4)
def _first_plan(model: RadioModel, multiplier: float, wait_slots: float) -> Plan:
    """For steady traffic at the usual rate. Links share it."""
    cells = len(model.gains_db) + 1
    given = Given(np.zeros((cells + 1, cells)))
    given.multiplier, given.wait_slots = multiplier, wait_slots
    plan = Plan(model, given, cells, True)
    for _ in MeasuredPlanner.fill(model, plan, steady(model.usual_rate_packets, model.capacity)):
        pass
    return plan


class MeasuredPlanner(Planner):
    saved = stored(**Planner.saved, statistics="statistics", cell="_cell")
    keeps_table = True

    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        model, self.cells = setup.model, len(setup.model.gains_db) + 1
        self.statistics = np.zeros((self.cells + 1, self.cells))
        # Element by element, a memoryview is several times quicker than an array.
        self._counts: Any = self.statistics.data
        self._cell = self._cell_before = 0
        self._goodput = np.ascontiguousarray(model.goodput[:, ::-1], np.float32)
        self.sends = len(model.paths) * sends_of(model).in_rounds
        super().__init__(setup, arrivals)
        first = _first_plan(model, setup.multiplier.value, setup.load.wait_slots)
        self.plan.restore(first.snapshot())
        self._adopt(self.plan)

    @staticmethod
    def channel_of(model: RadioModel, statistics: Array) -> Generator[None, None, MeasuredChannel]:
        yield
        return MeasuredChannel(model, statistics)

    def _channel_statistics(self) -> Array:
        return self.statistics.copy()

    def _channel_drift(self) -> float:
        return 0.0

    def _fit_and_fill(self, plan: Plan, arrivals: Arrivals) -> Iterator[None]:
        found, model = None, self.model
        if usual_step_slots(plan.given.wait_slots) == 1:
            packets = np.array(arrivals.by_slot(rhythm.KEPT_SLOTS, rhythm.LAGS), float)
            found = yield from rhythm.fit(packets, model.capacity, self.most_contexts)
        if not found:
            yield from super()._fit_and_fill(plan, arrivals)
            return
        yield from self.fill(model, plan, found[0])
        plan.has_rhythm, plan.scores = True, found[1]

    def _recall(self) -> None:
        """The roots of the last slots' arrivals, and a 1 for the scores' constant."""
        packets = self._arrivals.by_slot(rhythm.LAGS, rhythm.LAGS)
        self._roots = np.sqrt([0] * (rhythm.LAGS - len(packets)) + [*packets, 1], dtype=np.float32)

    def _context_of_rhythm(self, seen: Situation) -> int:
        if seen.silent_slots:
            self._recall()
        else:
            self._roots[:-2] = self._roots[1:-1]
            self._roots[-2] = math.sqrt(min(seen.report.arrived, self.model.capacity))
        return int(self.plan.scores.dot(self._roots).argmax())

    def _adopt(self, plan: Plan) -> None:
        if plan.has_rhythm:
            self._recall()
        self.plan, statistics = plan, plan.given.channel
        self._near_db = [*map(self._near, mean_gains_db(self.model, statistics).tolist())]
        visits = statistics[:-1].sum(axis=0)
        plan.allow_for(visits >= USUAL_SHARE * visits.sum())
        self._barred = self.model.power.too_slow(plan.given.longest_wait_slots or None)

    def _near(self, gain_db: float) -> tuple[float, float]:
        at, under = (self.model.transmitter.path_prices_w(gain_db - db) for db in (0, NEAR_DB))
        loses_sends = (under - at > IMPOSSIBLE / 2).any()
        return gain_db - (1e-10 if loses_sends else NEAR_DB), gain_db + NEAR_DB

    def decide(self, seen: Situation) -> int:
        buffer, state, gain_db, model = seen.buffer, seen.state, seen.gain_db, self.model
        cell = seen.channel if gain_db >= model.outage_db else self.cells - 1
        self._cell_before, self._cell, self.aim_db = self._cell, cell, gain_db
        context = 0
        if self.plan.has_contexts:
            context = self._context_of_rhythm(seen) if self.plan.has_rhythm else self._context()
        if AWAKE < state < model.first_send and self._sleeps_on(
            state, cell, context, buffer, gain_db >= model.outage_db
        ):
            return state
        # A look-up spares the calls into numpy, which are most of a decision's time.
        low_db, high_db = self._near_db[cell]
        if buffer <= EXACT_LEVELS and (
            low_db <= gain_db <= high_db or not buffer or state not in model.power.send_states
        ):
            choice: int = self.plan.choice_at[state, cell, context, buffer]
            return choice
        return self._best_action(self.plan.table[:, cell, context], state, buffer, gain_db)

    def _best_action(self, plane: Floats, state: int, buffer: int, gain_db: float) -> int:
        """(31), with prices at this very gain. A radio that is asleep has chosen to stir."""
        model, power = self.model, self.model.power
        window = plane.dot(sends_of(model).shares[buffer : buffer + model.max_packets + 1].T)
        best, best_value, count = AWAKE, math.inf, buffer * len(model.profile.loss_rates)
        if state in power.send_states:
            prices_w = model.transmitter.path_prices_w(gain_db)
            for end in power.send_states:
                values = prices_w[model.paths[state, end], :count]
                values = values + self._goodput[:count].dot(window[end])
                send = int(values.argmin())
                if (value := values.item(send) + power.on_w) < best_value:
                    best, best_value = model.send_action(send, end), value
        staying, barred = window.item(state, -1), self._barred if state == AWAKE else []
        if state != AWAKE and (best_value < IMPOSSIBLE / 2 or state not in power.send_states):
            barred = [state]
        for command, (power_w, goal, success) in power.moves[state].items():
            value = power_w + success * window.item(goal, -1) + (1 - success) * staying
            if value <= best_value and command not in barred:
                best, best_value = command, value
        return best

    def lease(self, seen: Situation, state: int, left: int) -> Lease:
        in_outage, wait_slots = self._cell == self.cells - 1, self._load.wait_slots
        if not left and self._load.idle:
            return Lease(FOR_EVER, 1)
        if self.plan.has_rhythm:
            # The forecast changes with every slot, so the lease must suit any context.
            packets = min(
                self.plan.wake_packets(state, ANY_CELL, context, self._multiplier.value)
                for context in range(self.plan.contexts)
            )
            slots = FOR_EVER if packets > left else 0
        else:
            slots, packets = self._leases.of(
                self.plan, state, [(1, ANY_CELL)], left, in_outage * FOR_EVER
            )
        if left and (slots <= 1 or in_outage):
            # It waits for a better channel, so it must look again now and then.
            looks = LOOKS_PER_WAIT if slots <= 1 else 1
            return Lease(
                int(wait_slots / looks), packets if left < self.model.capacity else FOR_EVER
            )
        return Lease(slots, packets)

    def learn(self, experience: Experience) -> bool:
        self._counts[self._cell_before, self._cell] += 1
        self._counts[self.cells, self._cell] += experience.next_gain_db
        if self._slots_to_check > 1:
            self._slots_to_check -= 1
            return False
        return self._check(1)

    def pass_slots(self, slots: int) -> bool:
        """The slots of a lease. A radio that sleeps within a slot seldom reports two in a row, so
        its channel is taken to have moved once, and then stayed.
        """
        if self.model.power.within_slot:
            self._counts[self._cell_before, self._cell] += 1
            self._counts[self._cell, self._cell] += slots - 1
            self._counts[self.cells, self._cell] += slots * self.aim_db
        return self._check(slots)

    def _check(self, slots: int) -> bool:
        was_busy, skipped = self.busy, super().pass_slots(slots)
        if self.busy and not was_busy:
            self.statistics *= KEPT_MOVES / max(self.statistics[:-1].sum(), KEPT_MOVES)
        return skipped
