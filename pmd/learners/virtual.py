"""The paper's learner: post-decision learning, with virtual experience (36) every T slots.

The arrays are small, so an update's time goes into calling numpy. It is laid out for few calls:
a gather gives every term, a product every action's target, and a minimum the best of them.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from pmd.config.learners import LearnerSettings
from pmd.learners.base import Experience, Setup
from pmd.learners.pds import SLOW_PACE, STEPS, PdsLearner
from pmd.learners.table import TableLearner
from pmd.model.bellman import ActionMatrix
from pmd.model.radio import RadioModel
from pmd.storage.state import stored

# Buffer levels per step of work. The budget can cut an update between two steps.
LEVELS_PER_STEP = 128
# The table takes up a new price only in part at first, so the price must move further.
FASTEST_PACE = 2.0
# After the action matrix's own terms come these. The first two are also the source's last entries.
MULTIPLIER, DISCOUNT, COST = -3, -2, -1


@functools.lru_cache(maxsize=4)
def _term_places(model: RadioModel) -> NDArray[np.intp]:
    """`[packets held + arrived, term]`: where in the source each term is found."""
    pad, row_size = model.max_packets, model.max_packets + model.capacity + 1
    offered = np.arange(2 * model.capacity + 1)[:, None]
    matrix = ActionMatrix(model)
    starts = row_size * matrix.column_states + pad - matrix.column_packets
    costs_start = row_size * model.power.count
    scalars = costs_start + len(offered) + np.array([1, 0, 1])
    values = starts + np.minimum(offered, model.capacity)
    return np.hstack([values, np.tile(scalars, (len(offered), 1)), costs_start + offered])


class VirtualLearner(PdsLearner):
    """An update copies the next channel's plane first, so all its targets are of the old table.

    `source` holds that plane, then the buffer cost by packets offered, then mu and gamma.
    """

    guess_share = TableLearner.guess_share
    saved = stored(
        **PdsLearner.saved,
        updates_skipped="updates_skipped",
        slots_to_update="slots_to_update",
        updating="busy",
    )
    saved_while_busy = stored(
        step="next_step",
        channel="channel",
        arrived="arrived",
        next_values="_next_values",
        multiplier="_multiplier_term",
        send_prices_w="_send_prices_w",
        targets="targets",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._period_slots = self.slots_to_update = self.settings.update_period_slots or 1
        self.next_step = self.channel = self.arrived = 0
        self._lay_out_terms()
        self._lay_out_steps()

    @staticmethod
    def pace(settings: LearnerSettings) -> float:
        return max(FASTEST_PACE * math.pow(settings.update_period_slots or 1, -0.8), SLOW_PACE)

    def _lay_out_terms(self) -> None:
        model, discount, sends = self.model, self._discount, self.matrix.priced_rows
        offered = np.arange(2 * model.capacity + 1)
        kept = np.minimum(offered, model.capacity)
        costs = discount * kept + model.drop_penalty * (offered - kept)
        self.source = np.concatenate([self._padded[0].ravel(), costs, [0, discount]])
        self._source_plane = self.source[: self._padded[0].size].reshape(self._padded[0].shape)
        self._next_values = self._source_plane[:, model.max_packets :]
        self._multiplier_term = self.source[-2:-1]
        self._places = _term_places(model)
        known = self.matrix.weights.T
        self.weights = np.vstack([discount * known[:-1], known[-1], np.zeros((3, known.shape[1]))])
        self.weights[MULTIPLIER] = -discount * self.matrix.mean_goodput
        self._send_prices_w, self._cost_weights = self.weights[DISCOUNT, :sends], self.weights[COST]

    def _lay_out_steps(self) -> None:
        """Views and scratch space, made once: making a view costs as much as using it."""
        states, levels = self.table.shape[1:]
        width, (terms, actions) = min(levels, LEVELS_PER_STEP), self.weights.shape
        self.targets = np.zeros((levels, states))
        self._terms, self._action_targets = np.empty((width, terms)), np.empty((width, actions))
        self._flat_action_targets = self._action_targets.ravel()
        firsts = [rows.start for rows in self.matrix.rows]
        self._groups = (actions * np.arange(width)[:, None] + firsts).ravel()
        starts = [min(start, levels - width) for start in range(0, levels, width)]
        self._steps = [(start, self.targets[start : start + width].ravel()) for start in starts]
        self._padded_planes, self._planes = list(self._padded), list(self.table)
        self._visit_planes, self._by_state = list(self.visits), self.targets.T
        self._changes, self._value_steps = np.empty((2, states, levels))
        self._ones = np.ones_like(self.visits[0])

    def rebuild(self) -> None:
        self._cost_weights[...] = self._multiplier_term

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
        self._source_plane[...] = self._padded_planes[experience.next_channel]
        self.source[-2] = multiplier = self.multiplier.value
        self._cost_weights.fill(multiplier)
        self._send_prices_w[...] = self.matrix.prices_w(experience.next_gain_db)

    def work(self) -> None:
        start, targets = self._steps[self.next_step]
        terms, offered = self._terms, start + self.arrived
        self.source.take(self._places[offered : offered + len(terms)], None, terms, "clip")
        terms.dot(self.weights, self._action_targets)
        np.minimum.reduceat(self._flat_action_targets, self._groups, out=targets)
        self.next_step += 1
        if self.next_step == len(self._steps):
            self._finish()

    def _finish(self) -> None:
        plane, visits = self._planes[self.channel], self._visit_planes[self.channel]
        changes = np.subtract(self._by_state, plane, self._changes)
        if self.model.drop_w and self.arrived:
            changes[:, -self.arrived :] += self.model.drop_w * np.arange(1, self.arrived + 1)
        changes *= STEPS.take(visits, None, self._value_steps, "clip")
        plane += changes
        visits += self._ones
        self.busy = False
        self.updates += 1
