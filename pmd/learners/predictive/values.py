"""The post-decision table, and the update of all its states by the expectation over experience."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.history import Floats
from pmd.learners.predictive.scratch import scratch
from pmd.model.bellman import ActionMatrix
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array
from pmd.storage.state import Stateful, stored

# The target is a long-run mean, so the future is barely discounted: enough to keep values bounded.
DISCOUNT = 0.998
# Without some inertia, the values of periodic traffic would circle for ever.
INERTIA = 0.1
MOST_CONTEXTS = 16
MOST_ACTION_VALUES_PER_CHANNEL = 250_000
ACTION_VALUES_PER_STEP = 150_000
EXACT_ARRIVALS = 12


@functools.lru_cache(maxsize=4)
def _action_matrix(model: RadioModel) -> ActionMatrix:
    return ActionMatrix(model)


@functools.lru_cache(maxsize=4)
def arrival_grid(capacity: int) -> NDArray[np.intp]:
    """The counts of arrivals that are told apart: all the small ones, then steps of a quarter."""
    counts = list(range(min(EXACT_ARRIVALS, capacity) + 1))
    while counts[-1] < capacity:
        counts.append(min(counts[-1] * 5 // 4, capacity))
    return np.array(counts)


class _Traffic(NamedTuple):
    """The law of arrivals, in the form that a sweep uses."""

    next_levels: NDArray[np.intp]  # [held, count]
    chances: Floats  # [count and next context, context]
    costs: Floats  # [held, context]: the buffer cost of the slot
    powers_w: Floats  # [power state, held, context]: drops, and the rest of a long step


class Values(Stateful):
    """`table[channel, power state, buffer, context]` includes the slot's own buffer cost.

    A sweep is a series of steps, each on a few channel states: first the expectation over arrivals
    and channel moves (38), then the best action in each state (39). `actions`, laid out like the
    table, keeps those for each channel state's mean gain. Where waits are long, one move of the
    table stands for `step_slots` slots, of which a radio is on for one at most.
    """

    saved = stored(
        contexts="_contexts_laid_out",
        values="table",
        multiplier="multiplier",
        barred_commands="barred",
        traffic_law="_law_in_use",
        channel_moves="moves",
        gains_db="gains_db",
        step_slots="step_slots",
    )

    def __init__(self, model: RadioModel, channels: int) -> None:
        self._model, self._matrix = model, _action_matrix(model)
        self._goodput = np.ascontiguousarray(model.goodput[:, ::-1])
        self._channels, self._levels = channels, model.capacity + 1
        fitting = MOST_ACTION_VALUES_PER_CHANNEL // (self._levels * len(self._matrix.weights))
        self.most_contexts = min(max(fitting, 1), MOST_CONTEXTS)
        rows = channels * model.power.count * self.most_contexts
        self.post_values = np.zeros(rows * (model.max_packets + self._levels), np.float32)
        self.state_values = np.zeros(rows * self._levels, np.float32)
        self.actions = np.zeros(rows * self._levels, np.uint16)
        self.grid = arrival_grid(model.capacity)
        # law[count, next context, context]
        self.law = np.zeros((len(self.grid), self.most_contexts, self.most_contexts), np.float32)
        self.law[0, 0, 0] = 1
        self.moves = np.eye(channels, dtype=np.float32)
        self.gains_db = [0.0] * channels
        self.prices_w = np.zeros((channels, self._matrix.priced_rows), np.float32)
        # Sleep commands that the link would overrule.
        self.barred: list[int] = []
        self.contexts, self.step, self.step_slots = 1, 0, 1
        self.multiplier = 1.0
        self._lay_out()

    def start_from(self, other: "Values") -> None:
        """Both must have one context. The room for more stays untouched, and so takes no memory."""
        for ours, theirs in zip(self._by_context(), other._by_context(), strict=True):
            ours[...] = theirs
        self.law[:, 0, 0] = other.law[:, 0, 0]
        self.moves[:], self.prices_w[:] = other.moves, other.prices_w
        self.gains_db, self.multiplier = other.gains_db, other.multiplier

    @property
    def _contexts_laid_out(self) -> int:
        return self.contexts

    @_contexts_laid_out.setter
    def _contexts_laid_out(self, contexts: int) -> None:
        self.contexts = contexts
        self._lay_out()

    @property
    def _law_in_use(self) -> Floats:
        return self.law[:, : self.contexts, : self.contexts]

    def rebuild(self) -> None:
        """An update ends with these choices, so between updates the table implies them."""
        self.set_channel(self.moves, np.array(self.gains_db))
        for span in self._spans:
            self._choose(span, keep_actions=True)

    def _lay_out(self) -> None:
        model, contexts, pad = self._model, self.contexts, self._model.max_packets
        shape = (self._channels, model.power.count, pad + self._levels, contexts)
        self.padded = self.post_values[: math.prod(shape)].reshape(shape)
        # Levels below zero are impossible, which rules out sending more than is queued.
        self.padded[:, :, :pad] = IMPOSSIBLE
        self.table = self.padded[:, :, pad:]
        width = self._levels * contexts
        # [channel, power state, shift, level and context]: the values from each level downwards.
        self._shifted: Floats = np.ndarray(
            (*shape[:2], pad + 1, width),
            np.float32,
            self.post_values,
            0,
            (*self.padded.strides[:3], 4),
        )
        self._best = self.state_values[: self.table.size].reshape(*shape[:2], width)
        self._actions = self.actions[: self.table.size].reshape(self._best.shape)
        # A radio that sleeps within a slot mostly only hears, and should not pay for much scratch.
        most = ACTION_VALUES_PER_STEP // (4 if model.power.within_slot else 1)
        size = max(most // (width * len(self._matrix.weights)), 1)
        self._spans = [slice(start, start + size) for start in range(0, self._channels, size)]
        self._traffic: _Traffic | None = None

    def _prepare_traffic(self) -> _Traffic:
        capacity, law = self._model.capacity, self._law_in_use
        seen = np.flatnonzero(law.any(axis=(1, 2)))
        held = np.arange(self._levels)[:, None]
        offered = held + self.grid[seen]
        drops = np.maximum(offered - capacity, 0) @ law[seen].sum(axis=1)
        power = self._model.power
        resting_w = np.zeros(power.count)
        for state in range(1, len(power.names)):
            resting_w[state] = (self.step_slots - 1) * (
                power.moves[state][state].power_w - power.floor_w
            )
        return _Traffic(
            np.minimum(offered, capacity),
            DISCOUNT * law[seen].reshape(-1, self.contexts),
            (self.step_slots * held + self._model.drop_penalty * drops).astype(np.float32),
            (self._model.drop_w * drops + resting_w[:, None, None]).astype(np.float32),
        )

    def set_channel(self, moves: Array | Floats, gains_db: Array) -> None:
        self.moves[:] = moves
        self.gains_db = gains_db.tolist()
        for prices_w, gain_db in zip(self.prices_w, self.gains_db, strict=True):
            prices_w[:] = self._matrix.prices_w(gain_db)
        self.prices_w += self._matrix.weights[: self._matrix.priced_rows, -1].astype(np.float32)
        np.minimum(self.prices_w, IMPOSSIBLE, out=self.prices_w)

    def set_traffic(self, law: Array) -> None:
        contexts = law.shape[2]
        self.law[:, :contexts, :contexts] = law
        self._traffic = None
        if contexts == self.contexts:
            return
        carried = [array[..., :1].copy() for array in self._by_context()]
        self.contexts = contexts
        self._lay_out()
        for array, first in zip(self._by_context(), carried, strict=True):
            array[...] = first

    def _by_context(self) -> list[NDArray[Any]]:
        return [
            array.reshape(self.table.shape) for array in (self.table, self._best, self._actions)
        ]

    def set_multiplier(self, multiplier: float) -> None:
        # A value is part power and part priced delay. Near the optimum the parts are alike.
        factor = math.sqrt(multiplier / self.multiplier)
        self.table *= factor
        self._best *= factor
        self.multiplier = multiplier

    def best_action(self, plane: Floats, state: int, buffer: int, gain_db: float) -> int:
        """(31) on a `padded` plane, for a state that can send, with prices at this very gain."""
        matrix, level = self._matrix, buffer + self._model.max_packets
        best, best_value, prices_w = AWAKE, math.inf, matrix.prices_w(gain_db)
        for end, first_action, rows in matrix.send_rows[state]:
            send_values = self._goodput.dot(plane[end, buffer : level + 1])
            send_values += prices_w[rows]
            send = int(send_values.argmin())
            if (value := send_values.item(send) + self._model.power.on_w) < best_value:
                best, best_value = first_action + send, value
        staying = plane.item(state, level)
        for command, (power_w, goal, success) in matrix.moves[state]:
            value = power_w + success * plane.item(goal, level) + (1 - success) * staying
            if value <= best_value and (state != AWAKE or command not in self.barred):
                best, best_value = command, value
        return best

    def least_queue_to_leave(self, state: int, channels: NDArray[np.bool_]) -> int:
        """The fewest packets at which a sleeping radio stirs, in any of these channel states."""
        stirs = (self._actions[channels, state] != state).any(axis=0)
        stirs[-1] = True
        return int(stirs.argmax()) // self.contexts

    def sweep(self) -> None:
        while not self.sweep_step(True):
            pass

    def sweep_step(self, keep_actions: bool) -> bool:
        """True if that was a sweep's last step."""
        count = len(self._spans)
        if self.step < count:
            self._expect(self._spans[self.step])
            self.step += 1
            if count > 1:
                return False
        self._choose(self._spans[self.step - count], keep_actions)
        self.step = (self.step + 1) % (2 * count)
        return not self.step

    def _choose(self, span: slice, keep_actions: bool) -> None:
        matrix, shifted, best = self._matrix, self._shifted[span], self._best[span]
        count, _, _, width = shifted.shape
        actions, columns = matrix.weights.shape
        weights = scratch(2, count, actions, columns)
        terms = scratch(1, count, columns, width)
        values = scratch(0, count, actions, width)
        weights[...] = matrix.weights
        weights[:, : matrix.priced_rows, -1] = self.prices_w[span]
        for command in self.barred:
            weights[:, matrix.row_of(AWAKE, command), -1] = IMPOSSIBLE
        matrix.fill_terms(terms, shifted)
        terms[:, -1] = 1
        np.matmul(weights, terms, out=values)
        for state, rows in enumerate(matrix.rows):
            np.minimum.reduce(values[:, rows], axis=1, out=best[:, state])
            if keep_actions:
                self._actions[span, state] = matrix.actions[rows][values[:, rows].argmin(axis=1)]

    def _expect(self, span: slice) -> None:
        self._traffic = self._traffic or self._prepare_traffic()
        table, (next_levels, chances, costs, powers_w) = self.table[span], self._traffic
        ahead = self.moves[span].dot(self._best.reshape(self._channels, -1))
        ahead = ahead.reshape(table.shape).take(next_levels, axis=2)
        change = ahead.reshape(-1, len(chances)).dot(chances).reshape(table.shape)
        # A constant offset decides nothing, and would use up the precision.
        change += self.multiplier * costs + powers_w - DISCOUNT * self._best.item(0)
        change -= table
        change *= 1 - INERTIA * (self.contexts > 1)
        table += change
