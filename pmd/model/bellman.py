"""The known half of the Bellman equation, (29), as whole-array operations.

A *plane* holds values by power state and buffer level, for one channel state. Every action's
value is a weighted sum of a few shifted rows of a plane, so all of them are one matrix product.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array


class SendRows(NamedTuple):
    """The rows of all the sends from one state to `end`."""

    end: int
    first_action: int
    rows: slice


class ActionMatrix:
    """One row for each action in each power state: first its sends, then its commands.

    Columns: each power state's row of the plane, shifted by Z..0 packets if a send can end there;
    then a constant that carries the action's power. Unless `prepaid` is off, sends are priced
    without the model's `prepaid_w`.
    """

    def __init__(self, model: RadioModel, may_sleep: bool = True, prepaid: bool = True) -> None:
        self._model, power = model, model.power
        self.send_states = power.send_states if may_sleep else (AWAKE,)
        self.moves = [
            [(command, move) for command, move in moves.items() if may_sleep or command == AWAKE]
            for moves in power.moves
        ]
        columns = [
            (state, packets)
            for state in range(power.count)
            for packets in range(model.max_packets * (state in self.send_states), -1, -1)
        ]
        # By column: the power state, and the packets that have left the buffer.
        self.column_states, self.column_packets = np.array(columns).T
        self._last_columns = [columns.index((state, 0)) for state in range(power.count)]
        self._lay_out_rows()
        self.weights = np.zeros((len(self.actions), len(columns) + 1))
        self.mean_goodput = np.zeros(len(self.actions))
        for state in range(power.count):
            self._weigh(state)
        blocks = [
            (model.paths[start, sends.end], sends.rows)
            for start in self.send_states
            for sends in self.send_rows[start]
        ]
        # The sends are all among this many first rows.
        self.priced_rows = blocks[-1][1].stop
        self._paths = np.array([path for path, _ in blocks])
        self._priced = np.concatenate([np.arange(rows.start, rows.stop) for _, rows in blocks])
        self._refunds_w = prepaid * model.prepaid_w * model.mean_goodput
        # For a gain: what each of the priced rows draws beyond the power in its constant.
        self.prices_w: Callable[[float], Array] = (
            self._path_prices_w if power.within_slot else model.transmitter.prices_w
        )

    def _lay_out_rows(self) -> None:
        actions: list[int] = []
        self.rows: list[slice] = []
        self.send_rows: list[list[SendRows]] = [[] for _ in self.moves]
        for state, moves in enumerate(self.moves):
            first_row, sends = len(actions), self._model.sends
            for end in self.send_states if state in self.send_states else ():
                first, rows = (
                    self._model.send_action(0, end),
                    slice(len(actions), len(actions) + sends),
                )
                self.send_rows[state].append(SendRows(end, first, rows))
                actions += range(first, first + sends)
            actions += [command for command, _ in moves]
            self.rows.append(slice(first_row, len(actions)))
        self.actions = np.array(actions)

    def _weigh(self, state: int) -> None:
        model, moves = self._model, self.moves[state]
        for end, _, rows in self.send_rows[state]:
            self.weights[rows, self._columns_of(end)] = model.goodput[:, ::-1]
            self.weights[rows, -1] = model.power.on_w
            self.mean_goodput[rows] = model.mean_goodput
        for row, (_, move) in enumerate(moves, start=self.rows[state].stop - len(moves)):
            self.weights[row, self._last_columns[move.goal]] += move.success
            self.weights[row, self._last_columns[state]] += 1 - move.success
            self.weights[row, -1] = move.power_w

    def _columns_of(self, state: int) -> slice:
        first = self._last_columns[state - 1] + 1 if state else 0
        return slice(first, self._last_columns[state] + 1)

    def _path_prices_w(self, gain_db: float) -> Array:
        by_path_w = self._model.transmitter.path_prices_w(gain_db)[self._paths] - self._refunds_w
        prices_w = np.zeros(self.priced_rows)
        prices_w[self._priced] = by_path_w.ravel()
        return prices_w

    def row_of(self, state: int, action: int) -> int:
        rows = self.rows[state]
        return int(rows.start + self.actions[rows].tolist().index(action))

    def priced(self) -> Array:
        """The weights for each channel state, with the sends' power added."""
        weights = np.repeat(self.weights[None], len(self._model.gains_db), axis=0)
        weights[:, : self.priced_rows, -1] += [self.prices_w(g) for g in self._model.gains_db]
        return weights

    def fill_terms(self, terms: NDArray[Any], shifted: NDArray[Any]) -> None:
        """`terms[plane, column]`, but for the constant, from `shifted[plane, state, shift]`."""
        done = 0
        for state in self.send_states:
            columns = self._columns_of(state)
            if done < state:
                terms[:, columns.start - state + done : columns.start] = shifted[:, done:state, -1]
            terms[:, columns] = shifted[:, state]
            done = state + 1
        terms[:, columns.stop : -1] = shifted[:, done:, -1]


class Backup:
    """Turns planes of post-decision values into planes of state values, in fixed scratch space."""

    def __init__(self, model: RadioModel, matrix: ActionMatrix, planes: int) -> None:
        levels, pad = model.capacity + 1, model.max_packets
        self._matrix, self._rows = matrix, matrix.rows
        self._levels = np.arange(levels, dtype=float)
        # Levels below zero are impossible, which rules out sending more than is queued.
        padded = np.full((planes, model.power.count, pad + levels), IMPOSSIBLE)
        self._held = padded[:, :, pad:]
        self._shifted = sliding_window_view(padded, levels, axis=2)
        self._terms = np.ones((planes, matrix.weights.shape[1], levels))
        self.action_values = np.empty((planes, len(matrix.weights), levels))
        self.values = np.empty((planes, model.power.count, levels))

    def run(self, table: Array, multiplier: float | Array, weights: Array) -> Array:
        """V(s) for each plane of `table`. The result is overwritten by the next call."""
        np.add(table, multiplier * self._levels, out=self._held)
        self._matrix.fill_terms(self._terms, self._shifted)
        np.matmul(weights, self._terms, out=self.action_values)
        for state, rows in enumerate(self._rows):
            np.minimum.reduce(self.action_values[:, rows], axis=1, out=self.values[:, state])
        return self.values

    def best_rows(self) -> Array:
        """The row of the action matrix that gave each value of the last `run`."""
        best = [self.action_values[:, rows].argmin(axis=1) + rows.start for rows in self._rows]
        return np.stack(best, axis=1)
