"""Post-decision state learning (33): one state a slot."""

import numpy as np

from pmd.config.learners import LearnerSettings
from pmd.learners.base import Experience, Setup
from pmd.learners.table import TableLearner
from pmd.storage.state import stored

LEAST_STEP = 0.005
# The multiplier's pace for a learner that updates one state a slot.
SLOW_PACE = 0.2
_visits = np.arange(13_000)
# The value step alpha by a state's count of updates. It has reached its floor by the last entry.
STEPS = np.clip(6 * (1 + np.log(_visits + 1)) / (_visits + 6), LEAST_STEP, 1.0)
LAST_VISIT = len(STEPS) - 1


class PdsLearner(TableLearner):
    saved = stored(values="table", visits="visits", updates="updates")
    # It never tries a state whose start value is too high, so it does best from low ones.
    guess_share = 0.0

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.visits = np.zeros(self.table.shape, dtype=np.int64)
        self._discount = self.model.profile.discount
        self._drop_cost_w = self.model.drop_w / self.model.drop_penalty

    @staticmethod
    def pace(settings: LearnerSettings) -> float:
        return SLOW_PACE

    def learn(self, experience: Experience) -> None:
        where = (experience.channel, experience.next_state, experience.held)
        overflow_cost = experience.buffer_cost - experience.held
        overflow_w = (self.multiplier.value + self._drop_cost_w) * overflow_cost
        target = overflow_w + self._discount * self.state_value
        visits, value = self.visits.item(where), self.table.item(where)
        self.table[where] = value + STEPS.item(min(visits, LAST_VISIT)) * (target - value)
        self.visits[where] = visits + 1


class SleeplessPdsLearner(PdsLearner):
    """Without dynamic power management: the radio stays on."""

    may_sleep = False
