"""A post-decision value table with its greedy decision (31)."""

import functools

import numpy as np

from pmd.learners.base import Learner, Setup, Situation
from pmd.model.bellman import ActionMatrix
from pmd.model.planning import Planner, arrival_law
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array


@functools.lru_cache(maxsize=8)
def _start_values(
    model: RadioModel, shape: str, packets: float, multiplier: float, may_sleep: bool
) -> Array:
    """(38) and (39) for the guessed traffic and a frozen channel. Links share the result."""
    planner = Planner(model, ActionMatrix(model, may_sleep))
    frozen = np.eye(len(model.gains_db))
    return planner.solve(multiplier, arrival_law(shape, packets, model.capacity), frozen)


class TableLearner(Learner):
    """Decides greedily from `table[channel, power state, buffer]`."""

    may_sleep = True
    samples_slots = True
    # The default guess at the traffic, as a share of what the radio can send.
    guess_share = 0.5

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, settings, multiplier = self.model, self.settings, self.multiplier
        self.matrix = ActionMatrix(model, self.may_sleep)
        guess = settings.guess_packets
        if guess is None:
            guess = self.guess_share * model.max_packets
        start = _start_values(model, settings.guess_shape, guess, multiplier.value, self.may_sleep)
        pad = model.max_packets
        self._padded = np.full((*start.shape[:2], pad + start.shape[2]), IMPOSSIBLE)
        self.table = self._padded[:, :, pad:]
        self.table[...] = start
        self._goodput = np.ascontiguousarray(model.goodput[:, ::-1])
        self._send_values = np.empty(len(model.goodput))
        self._shifts = np.arange(-pad, 1.0)
        self._window = np.empty(pad + 1)
        # V(s) of the state last decided: (32) comes free with (31).
        self.state_value = 0.0

    def decide(self, seen: Situation) -> int:
        buffer, channel, state, gain_db = seen.buffer, seen.channel, seen.state, seen.gain_db
        model, multiplier, value_at = self.model, self.multiplier.value, self.table.item
        best, best_value = AWAKE, IMPOSSIBLE
        for command, (power_w, goal, success) in self.matrix.moves[state]:
            value = power_w + success * value_at(channel, goal, buffer)
            if success < 1:
                value += (1 - success) * value_at(channel, state, buffer)
            if value < best_value:
                best, best_value = command, value
        for end, first_action, rows in self.matrix.send_rows[state] if buffer else ():
            window, values = self._window, self._send_values
            np.multiply(self._shifts, multiplier, out=window)
            window += self._padded[channel, end, buffer : buffer + len(window)]
            self._goodput.dot(window, out=values)
            values += self.matrix.prices_w(gain_db)[rows]
            send = int(values.argmin())
            value = values.item(send) + model.power.on_w
            if value < best_value:
                best, best_value = first_action + send, value
        self.state_value = best_value + multiplier * buffer
        return best
