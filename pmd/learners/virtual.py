"""The paper's learner: post-decision learning, with virtual experience (36) every T slots."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmd.config.settings import LearnerSettings
from pmd.learners.base import Experience
from pmd.learners.multiplier import Multiplier
from pmd.learners.pds import SLOW_PACE, STEPS, PdsLearner
from pmd.learners.table import TableLearner
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE

# Buffer levels per step of work. The budget can cut an update between two steps.
LEVELS_PER_STEP = 128


class VirtualLearner(PdsLearner):
    """An update copies the next channel's plane first, so all its targets are of the old table."""

    guess_share = TableLearner.guess_share
    saved = (
        *PdsLearner.saved,
        *("updates_skipped", "slots_to_update", "busy", "next_step"),
        *("source", "weights", "ahead", "channel", "arrived", "update_multiplier"),
    )

    def __init__(
        self, model: RadioModel, settings: LearnerSettings, multiplier: Multiplier
    ) -> None:
        super().__init__(model, settings, multiplier)
        self._period_slots = settings.update_period_slots or 1
        multiplier.pace = max(self._period_slots**-0.5, SLOW_PACE)
        self.slots_to_update = self._period_slots
        levels, pad, states = model.capacity + 1, model.max_packets, model.power.count
        self._levels = np.arange(levels, dtype=float)
        self._holding_costs = np.empty(levels)
        # The update in progress.
        self.next_step = self.channel = self.arrived = 0
        self.update_multiplier = 0.0
        self.source = np.full((states, pad + levels), IMPOSSIBLE)
        self.weights = self.matrix.weights.copy()
        self.ahead = np.zeros((states, levels))
        # Views and scratch space, made once: making a view costs as much as using it.
        self._held = self.source[:, pad:]
        self._send_powers_w = self.weights[: self.matrix.sends, -1]
        width = min(levels, LEVELS_PER_STEP)
        self._terms = np.ones((self.weights.shape[1], width))
        self._awake_terms, self._asleep_terms = self._terms[: pad + 1], self._terms[pad + 1 : -1]
        self._action_values = np.empty((len(self.weights), width))
        shifted = sliding_window_view(self.source[AWAKE], levels)
        starts = [min(start, levels - width) for start in range(0, levels, width)]
        self._steps = [
            (
                shifted[:, span],
                self._held[1:, span],
                [
                    (self._action_values[rows], self.ahead[state, span])
                    for state, rows in enumerate(self.matrix.rows)
                ],
            )
            for span in (slice(start, start + width) for start in starts)
        ]
        self._planes, self._visit_planes = list(self.table), list(self.visits)
        self._counts = np.arange(2 * levels)
        self._overflow = np.maximum(self._counts - model.capacity, 0) * model.drop_penalty
        self._targets, self._value_steps = np.empty((2, states, levels))

    def learn(self, experience: Experience) -> None:
        # A restored count may be from a longer period.
        self.slots_to_update = min(self.slots_to_update, self._period_slots) - 1
        if self.slots_to_update <= 0:
            self.slots_to_update = self._period_slots
            if not self.busy:
                self._begin(experience)
                return
            self.updates_skipped += 1
        super().learn(experience)

    def _begin(self, experience: Experience) -> None:
        self.busy, self.next_step = True, 0
        self.channel, self.arrived = experience.channel, experience.arrived
        self.update_multiplier = self.multiplier.value
        np.multiply(self._levels, self.update_multiplier, self._holding_costs)
        np.add(self._planes[experience.next_channel], self._holding_costs, self._held)
        prices_w = self.model.transmitter.prices_w(experience.next_gain_db)
        np.add(prices_w, self.model.power.on_w, self._send_powers_w)

    def work(self) -> None:
        awake, asleep, minima = self._steps[self.next_step]
        self._awake_terms[...] = awake
        self._asleep_terms[...] = asleep
        self.weights.dot(self._terms, self._action_values)
        for action_values, values in minima:
            np.minimum.reduce(action_values, axis=0, out=values)
        self.next_step += 1
        if self.next_step == len(self._steps):
            self._finish()

    def _finish(self) -> None:
        plane, visits = self._planes[self.channel], self._visit_planes[self.channel]
        targets, after = self._targets, slice(self.arrived, self.arrived + len(self._levels))
        self.ahead.take(self._counts[after], 1, targets, "clip")
        targets *= self._discount
        if self.arrived:
            np.multiply(self._overflow[after], self.update_multiplier, self._holding_costs)
            targets += self._holding_costs
        targets -= plane
        targets *= STEPS.take(visits, None, self._value_steps, "clip")
        plane += targets
        visits += 1
        self.busy = False
        self.updates += 1
