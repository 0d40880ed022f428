"""Deciding from the belief, and when the table is solved anew."""

import math
from collections.abc import Iterator

import numpy as np

from pmd.channel import fit
from pmd.learners.base import FOR_EVER, NO_LEASE, Experience, Lease, Setup, Situation
from pmd.learners.predictive.heard.cells import shares
from pmd.learners.predictive.heard.policy import (
    MOST_ROUNDS,
    Assumptions,
    Policy,
    buffer_levels,
    nearest_levels,
)
from pmd.learners.predictive.heard.sends import send_action
from pmd.learners.predictive.heard.solver import solve
from pmd.learners.predictive.history import History
from pmd.steering.goal import LEAST_DIVISOR
from pmd.steering.multiplier import SLOW_SLOTS
from pmd.storage.job import Job
from pmd.storage.state import Stateful, stored

# The table is kept until log(mu) or the logarithm of the rate has moved by this much, or a
# parameter of the fading by this share of its prior's spread.
SETTLED_MULTIPLIER, SETTLED_RATE, SETTLED_FADING = 0.35, 0.25, 0.12
# Two solutions are this many usual waits apart, and later this share of the link's age.
REST_WAITS, REST_SHARE, LONGEST_REST_WAITS = 2, 0.5, 40
# A slow link learns little between two of its few sends, and rests this much longer.
SLOW_REST = 3
# A parameter that has moved by this share does not wait for that. For the mean gain it is 4 dB.
URGENT_FADING = 2 / 3
# No send is aimed further above the expected gain.
HOPED_DEVIATIONS = 1
# A young link is solved often and from rough statistics, so it looks less far ahead.
# That must end soon: a plan that sees further waits longer, and mu has to catch up.
LEAST_ROUNDS, EVIDENCE_PER_ROUND = 8, 8
# After this many failures in a row the belief may be wrong, and only the sturdiest send is safe.
DOUBTFUL_FAILURES = 6


class HeardPlanner(Stateful):
    saved = stored(
        policy="policy",
        next_assumptions="_next",
        solving="_solving",
        slots="_slots",
        slots_to_update="_slots_to_update",
    )

    def __init__(self, setup: Setup, history: History) -> None:
        model = self._model = setup.model
        self._goal, self._load, self._multiplier = setup.goal, setup.load, setup.multiplier
        self._belief, self._history = setup.belief, history
        self._levels = nearest_levels(model.capacity)
        self.policy, self._next = Policy(model), Assumptions(model.capacity)
        self._solving = Job(self._solve)
        self._slots = self._slots_to_update = 0
        self.aim_db, self.busy = 0.0, False
        self._drift_of: tuple[object, ...] = ()
        self._kept_drift = 0.0

    def rebuild(self) -> None:
        self.busy, self._drift_of = self._solving.running, ()

    def _urgency(self) -> float:
        """Between solutions a queue counts for more as mu rises: batches go by its root."""
        return math.sqrt(self._multiplier.value / self.policy.given.multiplier)

    def decide(self, seen: Situation) -> int:
        model, policy, belief, buffer = self._model, self.policy, self._belief, seen.buffer
        self.aim_db = seen.gain_db
        if not policy.sends or belief.in_outage:
            return self._without_plan(seen)
        if not buffer and seen.state == model.power.after_send == model.power.deepest:
            return seen.state
        weight = buffer and max(round(buffer * self._urgency()), 1, 2 * buffer - model.capacity)
        level, variance, _ = belief.present()
        cell = policy.cells.nearest(level, variance)
        choice: int = policy.choice_at[seen.state, cell, self._levels[min(weight, model.capacity)]]
        if choice < model.first_send:
            return choice
        aim_db, packets, end = policy.sends[choice - model.first_send]
        self.aim_db = min(aim_db, self._highest_aim_db(seen, level, variance))
        if belief.failures >= DOUBTFUL_FAILURES:
            self.aim_db, packets = model.probe_gain_db, 1
            end = model.power.after_send
        return send_action(model, seen.state, self.aim_db, int(packets), int(end), buffer)

    def _highest_aim_db(self, seen: Situation, level: float, variance: float) -> float:
        """The table is coarse in deep fades and ends below them, so its send may be hopeless."""
        gain_db = seen.gain_db
        if level >= self.policy.cells.lowest_level:
            gain_db = self._belief.fading.gain_db_at(level, variance, HOPED_DEVIATIONS)
        return max(math.floor(gain_db), self._model.probe_gain_db)

    def _without_plan(self, seen: Situation) -> int:
        model, failing = self._model, self._belief.failures > 0
        if not seen.buffer or self._belief.pause_slots:
            return model.power.rest(seen.state)
        self.aim_db = model.probe_gain_db if failing else max(seen.gain_db, model.probe_gain_db)
        packets = 1 if failing else seen.buffer
        return model.plain_send(packets, seen.state, self.aim_db, model.power.after_send)

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        """Follows the belief as it ages, beside the queue as it is expected to grow."""
        policy, belief, urgency = self.policy, self._belief, self._urgency()
        if not policy.sends or belief.in_outage:
            return NO_LEASE if buffer else Lease(FOR_EVER, 1)
        if buffer < seen.buffer:
            # What the send will show is not known yet, so the lease must suit any news.
            least = math.ceil((policy.least_wake_packets[state] - 0.5) / urgency)
            return Lease(FOR_EVER, min(max(least, 1), seen.buffer))
        packets = 0
        for age_slots in policy.cells.ages_slots[1:].tolist():
            slots = math.ceil(age_slots)
            cell = policy.cells.nearest(*belief.forecast(slots))
            wake_packets = max(math.ceil((policy.wake_packets[state, cell] - 0.5) / urgency), 1)
            if wake_packets <= buffer:
                return Lease(slots, packets or buffer + 1)
            if not packets and wake_packets <= buffer + self._load.rate_packets * slots:
                packets = wake_packets
        packets = min(packets or wake_packets, (self._model.capacity + wake_packets) // 2)
        return Lease(FOR_EVER, packets)

    def learn(self, experience: Experience) -> bool:
        return self.pass_slots(1)

    def pass_slots(self, slots: int) -> bool:
        """Never True: a solution that is due waits for the one before, and for the belief's fit."""
        self._slots += slots
        self._slots_to_update -= slots
        if self.busy or self._belief.busy:
            return False
        if self._slots_to_update <= 0 or self._drift() > URGENT_FADING:
            self._plan_update()
        return False

    def _drift(self) -> float:
        """How far the fit has moved from the table's. It is kept, as every slot asks for it."""
        if self._drift_of != (self._belief.fading, self.policy):
            self._drift_of = self._belief.fading, self.policy
            moves = np.subtract(self._belief.parameters, self.policy.given.fading)
            self._kept_drift = float(np.abs(moves / fit.SPREAD).max())
        return self._kept_drift

    def _plan_update(self) -> None:
        rate_packets = max(self._load.rate_packets, LEAST_DIVISOR)
        wait_slots = 1 + self._multiplier.wait_slots
        pause_slots = max(wait_slots, 1 / rate_packets, 5)
        rest_slots = min(REST_WAITS * pause_slots, self._slots + 10)
        self._slots_to_update = int(rest_slots * (SLOW_REST if pause_slots > SLOW_SLOTS else 1))
        if not self.policy.sends or self._is_stale(rate_packets, wait_slots):
            rest_slots = min(REST_SHARE * self._slots, LONGEST_REST_WAITS * pause_slots)
            self._slots_to_update = max(self._slots_to_update, int(rest_slots))
            self._next = self._assumptions(rate_packets, wait_slots)
            self._solving.start()
            self.busy = True

    def _is_stale(self, rate_packets: float, wait_slots: float) -> bool:
        given = self.policy.given
        planned_rate = float(given.arrivals @ buffer_levels(self._model.capacity))
        return (
            abs(math.log(self._multiplier.value / given.multiplier)) > SETTLED_MULTIPLIER
            or abs(math.log(rate_packets / planned_rate)) > SETTLED_RATE
            or abs(math.log(wait_slots / given.wait_slots)) > SETTLED_RATE
            or self._drift() > SETTLED_FADING
            or (self._goal.wait_slots or 0) != given.longest_wait_slots
        )

    def _assumptions(self, rate_packets: float, wait_slots: float) -> Assumptions:
        """The sizes of the batches come from the history, and their rate from the load."""
        given, levels = Assumptions(self._model.capacity), buffer_levels(self._model.capacity)
        given.fading, given.multiplier = list(self._belief.parameters), self._multiplier.value
        given.wait_slots, given.longest_wait_slots = wait_slots, self._goal.wait_slots or 0
        earned_rounds = self._belief.evidence_count // EVIDENCE_PER_ROUND
        given.rounds = min(LEAST_ROUNDS + earned_rounds, MOST_ROUNDS)
        roots = self._history.recent()
        batches = np.append(
            np.rint(roots[roots > 0] ** 2), math.ceil(min(rate_packets, levels[-1]))
        )
        counts = np.bincount(batches.astype(np.intp))
        sizes = np.flatnonzero(counts)
        law = counts[sizes] @ shares(sizes.astype(float), levels) / len(batches)
        given.arrivals = law * min(rate_packets / float(law @ levels), 1)
        given.arrivals[0] = max(1 - given.arrivals.sum(), 0)
        return given

    def work(self) -> None:
        self._solving.step()
        self.busy = self._solving.running

    def _solve(self) -> Iterator[None]:
        self.policy = yield from solve(self._model, self._next)
