"""The known half of the Bellman equation, (29), as whole-array operations.

A *plane* holds values by power state and buffer level, for one channel state. Every action's
value is a weighted sum of a few shifted rows of a plane, so all of them are one matrix product.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array


class ActionMatrix:
    """One row for each action in each power state; the awake state's sends come first.

    Columns: the awake row shifted by Z..0 packets, each other power state's row, and a constant
    that carries the action's power.
    """

    def __init__(self, model: RadioModel, may_sleep: bool = True) -> None:
        shifts, sends = model.max_packets + 1, len(model.goodput)
        moves = [
            (state, command, move)
            for state, commands in enumerate(model.power.moves)
            for command, move in commands.items()
            if may_sleep or command == AWAKE
        ]
        self.sends = sends
        self.moves = [[(c, m) for s, c, m in moves if s == x] for x in range(model.power.count)]
        self.weights = np.zeros((sends + len(moves), shifts + model.power.count))
        self.weights[:sends, :shifts] = model.goodput[:, ::-1]
        for row, (state, _, move) in enumerate(moves, start=sends):
            self.weights[row, shifts - 1 + move.goal] += move.success
            self.weights[row, shifts - 1 + state] += 1 - move.success
            self.weights[row, -1] = move.power_w
        self.weights[:sends, -1] = model.power.on_w
        self.actions = np.array(
            [*range(model.first_send, model.first_send + sends), *(c for _, c, _ in moves)]
        )
        ends = np.cumsum([len(commands) for commands in self.moves]) + sends
        self.rows = [slice(int(a), int(b)) for a, b in zip([0, *ends[:-1]], ends, strict=True)]

    def priced(self, prices_w: Array) -> Array:
        """The weights for each row of `prices_w`, with the sends' power added."""
        weights = np.repeat(self.weights[None], len(prices_w), axis=0)
        weights[:, : self.sends, -1] += prices_w
        return weights


class Backup:
    """Turns planes of post-decision values into planes of state values, in fixed scratch space."""

    def __init__(self, model: RadioModel, matrix: ActionMatrix, planes: int) -> None:
        levels, pad = model.capacity + 1, model.max_packets
        self._rows = matrix.rows
        self._levels = np.arange(levels, dtype=float)
        # Levels below zero are impossible, which rules out sending more than is queued.
        padded = np.full((planes, model.power.count, pad + levels), IMPOSSIBLE)
        self._held = padded[:, :, pad:]
        self._shifted = sliding_window_view(padded[:, AWAKE], levels, axis=1)
        self._terms = np.ones((planes, matrix.weights.shape[1], levels))
        self.action_values = np.empty((planes, len(matrix.weights), levels))
        self.values = np.empty((planes, model.power.count, levels))

    def run(self, table: Array, multiplier: float | Array, weights: Array) -> Array:
        """V(s) for each plane of `table`. The result is overwritten by the next call."""
        shifts = self._shifted.shape[1]
        np.add(table, multiplier * self._levels, out=self._held)
        self._terms[:, :shifts] = self._shifted
        self._terms[:, shifts:-1] = self._held[:, 1:]
        np.matmul(weights, self._terms, out=self.action_values)
        for state, rows in enumerate(self._rows):
            np.minimum.reduce(self.action_values[:, rows], axis=1, out=self.values[:, state])
        return self.values

    def best_rows(self) -> Array:
        """The row of the action matrix that gave each value of the last `run`."""
        best = [self.action_values[:, rows].argmin(axis=1) + rows.start for rows in self._rows]
        return np.stack(best, axis=1)
