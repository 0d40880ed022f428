"""The paper's benchmark (section VI.C): solve the problem anew for the statistics seen so far."""

import numpy as np

from pmd.learners.base import Experience, Setup
from pmd.learners.table import TableLearner
from pmd.model.planning import Planner
from pmd.storage.state import stored

TOLERANCE = 1e-3
LONGEST_PERIOD_SLOTS = 25


class ValueIterationLearner(TableLearner):
    """Each solution starts from the last. By default it solves less often as the counts firm up."""

    saved = stored(
        values="table",
        arrival_counts="arrival_counts",
        move_counts="move_counts",
        slots="slots",
        solved_slots="solved_slots",
        updating="busy",
        updates="updates",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = self.model
        self._period_slots = self.settings.update_period_slots
        self._planner = Planner(model, self.matrix)
        self.arrival_counts = np.zeros(model.capacity + 1)
        # A channel state that has never been left is taken to stay.
        self.move_counts = 1e-9 * np.eye(len(model.gains_db))
        self.slots = self.solved_slots = 0

    def learn(self, experience: Experience) -> None:
        self.arrival_counts[experience.arrived] += 1
        self.move_counts[experience.channel, experience.next_channel] += 1
        self.slots += 1
        period_slots = self._period_slots or min(self.slots // 50, LONGEST_PERIOD_SLOTS)
        if self.slots - self.solved_slots >= period_slots:
            self.busy, self.solved_slots = True, self.slots

    def work(self) -> None:
        moves = self.move_counts / self.move_counts.sum(axis=1, keepdims=True)
        arrivals = self.arrival_counts / self.slots
        swept = self._planner.sweep(self.table, self.multiplier.value, arrivals, moves)
        change = swept - self.table
        least, most = float(change.min()), float(change.max())
        self.table[...] = swept
        if most - least <= TOLERANCE * self.model.power.on_w:
            # What is left of the error is a constant, and its limit is known.
            self.table += (least + most) / 2 * self.model.drop_penalty
            self.busy = False
            self.updates += 1
