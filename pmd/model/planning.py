"""Post-decision value iteration, (38) and (39), for known or estimated statistics."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmd.model.bellman import ActionMatrix, Backup
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array

_NEGLIGIBLE = 1e-15


def arrival_law(shape: str, mean_packets: float, capacity: int) -> Array:
    """The chance of 0..B arrivals. More than B count as B: no policy could save the rest."""
    law = np.zeros(capacity + 1)
    if shape == "uniform":
        law[:] = 1 / len(law)
    elif shape == "poisson" and mean_packets > 0:
        for count in range(capacity):
            log_chance = count * math.log(mean_packets) - mean_packets - math.lgamma(count + 1)
            law[count] = math.exp(log_chance)
        law[capacity] = max(0.0, 1 - law.sum())
        law[law < _NEGLIGIBLE] = 0
    else:
        whole, part = divmod(min(mean_packets, capacity), 1)
        law[int(whole)] = 1 - part
        law[min(int(whole) + 1, capacity)] += part
    return law / float(law.sum())


class Planner:
    """Sweeps a table `[channel, power state, buffer]` of post-decision values."""

    def __init__(self, model: RadioModel, matrix: ActionMatrix) -> None:
        channels, levels = len(model.gains_db), model.capacity + 1
        self._model = model
        self._weights = matrix.priced()
        self.backup = Backup(model, matrix, channels)
        self.shape = (channels, model.power.count, levels)
        self._ahead = np.empty((channels, model.power.count, 2 * levels - 1))
        self._after_arrivals = sliding_window_view(self._ahead, levels, axis=2)
        self._overflow = np.arange(1, levels) * model.drop_penalty
        self._drops_w = np.arange(1, levels) * model.drop_w

    def state_values(self, table: Array, multiplier: float) -> Array:
        """(39). The result is overwritten by the next call."""
        return self.backup.run(table, multiplier, self._weights)

    def sweep(self, table: Array, multiplier: float, arrivals: Array, moves: Array) -> Array:
        """(39), then (38), under a law of arrivals and a matrix of channel moves."""
        channels, _, levels = self.shape
        values = self.state_values(table, multiplier).reshape(channels, -1)
        expected = (self._model.profile.discount * moves @ values).reshape(self.shape)
        self._ahead[:, :, :levels] = expected
        self._ahead[:, :, levels:] = expected[:, :, -1:] + (
            multiplier * self._overflow + self._drops_w
        )
        counts = np.flatnonzero(arrivals)
        swept: Array = arrivals[counts] @ self._after_arrivals[:, :, counts]
        return swept

    def solve(
        self, multiplier: float, arrivals: Array, moves: Array, tolerance: float = 1e-3
    ) -> Array:
        """The optimal table, to within `tolerance` of its size."""
        discount = self._model.profile.discount
        table = np.zeros(self.shape)
        for _ in range(math.ceil(math.log(tolerance) / math.log(discount))):
            table = self.sweep(table, multiplier, arrivals, moves)
        return table
