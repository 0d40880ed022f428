"""Conventional Q-learning with epsilon-greedy exploration: one state and action a slot."""

import numpy as np

from pmd.config.learners import LearnerSettings
from pmd.errors import InputError
from pmd.learners.base import Experience, Learner, Setup, Situation
from pmd.learners.pds import LAST_VISIT, SLOW_PACE, STEPS
from pmd.model.bellman import ActionMatrix
from pmd.model.power_states import AWAKE
from pmd.model.transmitter import IMPOSSIBLE
from pmd.storage.state import stored

MAX_TABLE_ENTRIES = 4_000_000
LEAST_EPSILON = 0.01
EPSILON_HALVING_SLOTS = 2000


class QLearner(Learner):
    """`table[channel, buffer, row]`, by the rows of the action matrix. It starts at zero."""

    samples_slots = True
    saved = stored(
        action_values="table",
        visits="visits",
        updates="updates",
        random_state="random_state",
        last_choice="choice",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = self.model
        self.matrix = ActionMatrix(model)
        shape = (len(model.gains_db), model.capacity + 1, len(self.matrix.actions))
        if np.prod(shape) > MAX_TABLE_ENTRIES:
            raise InputError(
                f"q-learning would need over {MAX_TABLE_ENTRIES:,} values for this profile; "
                "choose a smaller --buffer, or another --learner"
            )
        self.table, self.visits = np.zeros(shape), np.zeros(shape, dtype=np.int32)
        packets = [model.packets_of(action) for action in self.matrix.actions]
        self.table[:, np.arange(model.capacity + 1)[:, None] < packets] = IMPOSSIBLE
        self.random_state = 1
        self.choice = self._choice_before = [0, 0, 0]
        self._state, self._state_value = AWAKE, 0.0

    @staticmethod
    def pace(settings: LearnerSettings) -> float:
        return SLOW_PACE

    def _random(self) -> float:
        """Knuth's 64-bit linear congruential generator: its whole state fits a checkpoint."""
        self.random_state = (self.random_state * 6364136223846793005 + 1442695040888963407) % 2**64
        return (self.random_state >> 11) / 2**53

    def decide(self, seen: Situation) -> int:
        buffer, channel, state, gain_db = seen.buffer, seen.channel, seen.state, seen.gain_db
        self._state, rows = state, self.matrix.rows[state]
        values = self.table[channel, buffer, rows]
        if self.matrix.send_rows[state]:
            # The reported gain may rule out a send that its channel state allows.
            values, prices_w = values.copy(), self.matrix.prices_w(gain_db)[rows]
            values[: len(prices_w)][prices_w >= IMPOSSIBLE] = IMPOSSIBLE
        pick = int(values.argmin())
        self._state_value = values.item(pick)
        if self._random() < max(LEAST_EPSILON, 0.5 / (1 + self.updates / EPSILON_HALVING_SLOTS)):
            allowed = np.flatnonzero(values < IMPOSSIBLE)
            pick = int(allowed[int(self._random() * len(allowed))])
        self._choice_before, self.choice = self.choice, [channel, buffer, rows.start + pick]
        return int(self.matrix.actions[rows.start + pick])

    def overruled(self, action: int) -> None:
        self.choice[2] = self.matrix.row_of(self._state, action)

    def learn(self, experience: Experience) -> None:
        where = tuple(self._choice_before)
        cost = experience.power_w + self.multiplier.value * experience.buffer_cost
        delivered = max(where[1] - experience.held, 0)
        dropped = (experience.buffer_cost - experience.held) / self.model.drop_penalty
        cost += self.model.drop_w * dropped - self.model.prepaid_w * delivered
        target = cost + self.model.profile.discount * self._state_value
        visits, value = self.visits.item(where), self.table.item(where)
        self.table[where] = value + STEPS.item(visits) * (target - value)
        self.visits[where] = min(visits + 1, LAST_VISIT)
        self.updates += 1
