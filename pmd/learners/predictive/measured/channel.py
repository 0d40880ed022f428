"""What the solver needs of a measured channel: how it moves, and what a send is worth.

A cell is one of the profile's channel states, or the last, for an outage. Each is priced at the
mean gain seen in it. A send gets a binomial number of its packets through, so its value is

    power at that gain + sum over f of  P(f delivered) x table(buffer - f)
"""

import functools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.detail import weighed_sends
from pmd.learners.predictive.levels import Floats, buffer_levels, shares
from pmd.learners.predictive.solver import VALUES_PER_STEP, Channel, Option
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array


class _Sends(NamedTuple):
    """The sends that the solver chooses from. Its rounds weigh the first `in_rounds`."""

    numbers: NDArray[np.intp]
    in_rounds: int
    after: Floats  # [send and level, level after it]
    too_many_w: Floats  # [send, level]
    # [packets + max_packets, level]: how a queue is shared among the levels.
    shares: Floats


@functools.lru_cache(maxsize=4)
def sends_of(model: RadioModel) -> _Sends:
    levels, packets, most = (
        buffer_levels(model.capacity),
        model.transmitter.packets,
        model.max_packets,
    )
    numbers, in_rounds = weighed_sends(model)
    shared = shares(np.arange(-most, model.capacity + 1.0), levels).astype(np.float32)
    windows = shared[most + levels.astype(int)[:, None] - np.arange(most + 1)]
    after = np.tensordot(model.goodput[numbers].astype(np.float32), windows, (1, 1))
    too_many_w = IMPOSSIBLE * (packets[numbers, None] > levels)
    after = after.reshape(-1, len(levels))
    return _Sends(numbers, in_rounds, after, too_many_w.astype(np.float32), shared)


def mean_gains_db(model: RadioModel, statistics: Array) -> Array:
    nominal_db = np.append(model.gains_db, model.outage_db - 3)
    gains_db: Array = (statistics[-1] + 0.1 * nominal_db) / (statistics[:-1].sum(axis=0) + 0.1)
    return gains_db


class MeasuredChannel(Channel):
    """`statistics` has the counts of moves, and in a last row the sum of each cell's gains."""

    drop_price, usual_price, horizon_waits = 1.5, 1.0, 7

    def __init__(self, model: RadioModel, statistics: Array) -> None:
        self._model, self._sends, self.cells = model, sends_of(model), statistics.shape[1]
        # One imagined visit to each cell, which says that near cells are likelier than far ones.
        order = np.append(np.arange(self.cells - 1), -1)
        prior = 0.4 ** np.abs(order[:, None] - order)
        prior[:-1, -1] = 0
        counts = statistics[:-1] + prior / prior.sum(axis=1, keepdims=True)
        self._moves = counts / counts.sum(axis=1, keepdims=True)
        gains_db, power = mean_gains_db(model, statistics).tolist(), model.power
        prices_w = np.array([model.transmitter.path_prices_w(gain_db) for gain_db in gains_db])
        prices_w = prices_w[..., self._sends.numbers] + power.on_w - power.floor_w
        # [path, send, cell, 1, level]
        by_path_w = prices_w.astype(np.float32).transpose(1, 2, 0)[..., None, None]
        self._prices_w = by_path_w + self._sends.too_many_w[:, None, None]

    def moves(self, slots: int) -> Array:
        return np.linalg.matrix_power(self._moves, slots)

    def best_sends(self, table: Floats, choose: bool) -> Generator[None, None, list[Option]]:
        model, (numbers, in_rounds, after, _, _), shape = self._model, self._sends, table.shape[1:]
        starts, levels = model.power.send_states, shape[-1]
        best = np.full((len(starts), *shape), np.inf, np.float32)
        chosen = np.zeros(best.shape if choose else len(starts), np.intp)
        size, count = max(VALUES_PER_STEP // best.size, 1), len(numbers) if choose else in_rounds
        for end in starts:
            for first in range(0, count, size):
                if first or end:
                    yield
                last = min(first + size, count)
                rows = after[first * levels : last * levels].reshape(-1, levels, levels)
                futures = (table[end].reshape(-1, levels) @ rows.swapaxes(1, 2)).reshape(-1, *shape)
                for at, start in enumerate(starts):
                    values = futures + self._prices_w[model.paths[start, end], first:last]
                    least = values.min(axis=0)
                    if choose:
                        actions = model.send_action(0, end) + numbers[first + values.argmin(axis=0)]
                        np.copyto(chosen[at], actions, where=least < best[at])
                    np.minimum(best[at], least, out=best[at])
        return list(zip(best, chosen, strict=True))
