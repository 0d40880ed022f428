"""Policy iteration: the policy with the least long-run mean of power + mu x buffer cost."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from pmd.errors import InputError, PmdError
from pmd.model.bellman import ActionMatrix, Backup
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.sources import stationary_law

MAX_UNKNOWNS = 1_000_000
MAX_ROUNDS = 1000
# Under 1, so that a policy whose states fall into several closed classes still has values.
DISCOUNT = 1 - 1e-9
# An action must beat the present one by this share of the values, or rounding could make a cycle.
LEAST_IMPROVEMENT = 1e-12


class Policy(NamedTuple):
    """Long-run means, and arrays `[channel, power state, buffer]`."""

    power_w: float
    charged_w: float  # The power with the model's price for drops.
    buffer_cost: float
    shares: Array
    rows: NDArray[np.int64]
    actions: NDArray[np.int64]

    def cost_w(self, multiplier: float) -> float:
        return self.charged_w + multiplier * self.buffer_cost


class PolicyIteration:
    def __init__(self, model: RadioModel, arrivals: Array, moves: Array) -> None:
        self.model, self._matrix = model, ActionMatrix(model, prepaid=False)
        self._shape = channels, states, levels = len(moves), model.power.count, model.capacity + 1
        size = channels * levels * len(self._matrix.weights)
        if size > MAX_UNKNOWNS:
            raise InputError(
                f"the optimum would have {size:,} unknowns, and the limit is {MAX_UNKNOWNS:,}; "
                "use a smaller --buffer, or --clairvoyant"
            )
        self._weights, self._backup = self._matrix.priced(), Backup(model, self._matrix, channels)
        arriving, drops = _arrivals(model, arrivals)
        # By post-decision state: the chances of the next state, the mean drops and buffer cost.
        self._moving = sparse.kron(moves, sparse.kron(sparse.eye(states), arriving), "csr")
        self._drops = np.tile(drops, channels * states)
        self._costs = np.tile(np.arange(levels) + model.drop_penalty * drops, channels * states)
        self._channels, _, self._buffers = np.indices(self._shape).reshape(3, -1)
        # The states from the fullest buffer to the empty one, and the way back.
        self._order = np.argsort(-self._buffers, kind="stable")
        self._back = np.argsort(self._order)
        # The shares are those of a run that starts as the emulator's does, and they sum to 1.
        start = np.zeros(self._shape)
        start[:, AWAKE, 0] = (1 - DISCOUNT) * stationary_law(moves)
        self._start = np.append(start.ravel()[self._order[:-1]], 1)
        self._found: dict[float, Policy] = {}

    def best(self, multiplier: float, start: Policy | None = None) -> Policy:
        """Kept, since the searches for several targets begin with the same multipliers."""
        if multiplier not in self._found:
            self._found[multiplier] = self._solve(multiplier, start)
        return self._found[multiplier]

    def _solve(self, multiplier: float, start: Policy | None) -> Policy:
        # Scaled, so that at any price the values stay far under that of the impossible.
        scale = 1 / (1 + multiplier)
        slot_costs = scale * (multiplier * self._costs + self.model.drop_w * self._drops)
        weights = self._weights.copy()
        weights[:, :, -1] *= scale
        rows = start.rows if start else self._improved(slot_costs, weights, None)
        for _ in range(MAX_ROUNDS):
            deciding, powers_w = (
                self._deciding(rows),
                self._weights[self._channels, rows.ravel(), -1],
            )
            equations = self._equations(deciding)
            values = equations.solve((scale * powers_w + deciding @ slot_costs)[self._order])
            values = np.append(values[:-1], 0)[self._back]
            better = self._improved(slot_costs + DISCOUNT * (self._moving @ values), weights, rows)
            if np.array_equal(better, rows):
                shares = equations.solve(self._start, "T")
                shares = shares[self._back].clip(0)
                power_w, after = float(shares @ powers_w), shares @ deciding
                return Policy(
                    power_w,
                    power_w + self.model.drop_w * float(after @ self._drops),
                    float(after @ self._costs),
                    shares.reshape(self._shape),
                    rows,
                    self._matrix.actions[rows],
                )
            rows = better
        raise PmdError("the policy did not settle; try --clairvoyant")

    def _equations(self, deciding: Any) -> Any:
        """For the values less that of the last state, whose place the long-run mean takes.

        In the order of `_order` they are a band, which needs no pivoting.
        """
        count, moving = deciding.shape[0], deciding[self._order] @ self._moving[:, self._order]
        balances = (sparse.eye(count) - DISCOUNT * moving).tocsc()
        return splu(sparse.hstack([balances[:, :-1], np.ones((count, 1))], "csc"), "NATURAL", 0.0)

    def _deciding(self, rows: NDArray[np.int64]) -> Any:
        """The chances `[state, post-decision state]`."""
        matrix, (_, states, levels) = self._matrix, self._shape
        chances = matrix.weights[rows.ravel(), :-1]
        before, columns = np.nonzero(chances)
        held = self._buffers[before] - matrix.column_packets[columns]
        after = (self._channels[before] * states + matrix.column_states[columns]) * levels + held
        return sparse.csr_array((chances[before, columns], (before, after)), shape=(rows.size,) * 2)

    def _improved(
        self, table: Array, weights: Array, rows: NDArray[np.int64] | None
    ) -> NDArray[np.int64]:
        least = self._backup.run(table.reshape(self._shape), 0.0, weights)
        best = self._backup.best_rows().astype(np.int64)
        if rows is None:
            return best
        present = np.take_along_axis(self._backup.action_values, rows, axis=1)
        return np.where(present - least > LEAST_IMPROVEMENT * np.abs(table).max(), best, rows)


def _arrivals(model: RadioModel, law: Array) -> tuple[Any, Array]:
    """The chances `[held, next buffer]`, and the mean drops by packets held."""
    counts, held = np.flatnonzero(law), np.arange(model.capacity + 1)
    offered = held[:, None] + counts
    kept = np.minimum(offered, model.capacity)
    places = (np.repeat(held, len(counts)), kept.ravel())
    chances = sparse.csr_array((np.tile(law[counts], len(held)), places), shape=(len(held),) * 2)
    return chances, (offered - kept) @ law[counts]
