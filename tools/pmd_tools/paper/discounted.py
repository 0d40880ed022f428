"""The optimum of the discounted problem at a fixed multiplier, which the learners aim at."""

from typing import NamedTuple

import numpy as np

from pmd.model.bellman import ActionMatrix
from pmd.model.planning import Planner
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.sources import stationary_law

TOLERANCE = 1e-9


class DiscountedOptimum(NamedTuple):
    """V*, and the stationary law under its policy. Both are `[channel, power state, buffer]`."""

    values: Array
    shares: Array


def discounted_optimum(
    model: RadioModel, multiplier: float, arrivals: Array, moves: Array, may_sleep: bool = True
) -> DiscountedOptimum:
    matrix = ActionMatrix(model, may_sleep)
    planner = Planner(model, matrix)
    table = planner.solve(multiplier, arrivals, moves, TOLERANCE)
    values = planner.state_values(table, multiplier).copy()
    after = _post_decision_law(matrix, planner.backup.best_rows())
    arriving = np.zeros((model.capacity + 1,) * 2)
    for held, row in enumerate(arriving):
        np.add.at(row, np.minimum(held + np.arange(len(arrivals)), model.capacity), arrivals)
    chain = np.einsum("hxbyc,hg->hxbgyc", after @ arriving, moves).reshape(values.size, -1)
    return DiscountedOptimum(values, stationary_law(chain).reshape(values.shape))


def _post_decision_law(matrix: ActionMatrix, rows: Array) -> Array:
    """`[channel, power state, buffer, next power state, held]`, under the actions in `rows`."""
    law = np.zeros((*rows.shape, *rows.shape[1:]))
    for (channel, state, buffer), row in np.ndenumerate(rows):
        (columns,) = np.nonzero(matrix.column_packets <= buffer)
        outcomes = (matrix.column_states[columns], buffer - matrix.column_packets[columns])
        law[channel, state, buffer][outcomes] = matrix.weights[int(row), columns]
    return law
