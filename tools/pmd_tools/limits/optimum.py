"""The least long-run power in a Markov scenario: a linear program over occupation measures.

The unknowns are the shares of slots spent on each state and action, and in each post-decision
state. Going through post-decision states keeps the program sparse.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from pmd.errors import InputError, PmdError
from pmd.model.bellman import ActionMatrix
from pmd.model.planning import arrival_law
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array
from pmd_emulator import channels, traffic
from pmd_emulator.scenario import Scenario

MAX_UNKNOWNS = 400_000
_INFEASIBLE = 2
# Shares are of this many slots, which keeps rare states above the solver's tolerance.
_SLOTS = 1000.0


class OutOfReachError(InputError):
    """No policy meets the target. The arguments are the target and the least buffer cost."""

    def __str__(self) -> str:
        target_packets, least_packets = self.args
        return (
            f"no policy keeps the buffer cost within {target_packets:g} packets; the tightest "
            f"target that can be met is {math.ceil(1e3 * least_packets) / 1e3:g}. "
            "Loosen the target, or offer less traffic"
        )


class Choices(NamedTuple):
    """Every action in every power state and buffer level, for one channel state."""

    states: NDArray[np.int64]
    rows: NDArray[np.int64]
    outcomes: Any  # [post-decision state, choice]


@dataclass(frozen=True)
class Optimum:
    """`shares[channel, power state, buffer]` of slots; `actions`: the likeliest there, else -1."""

    power_mw: float
    mu: float
    buffer_cost: float
    shares: Array
    actions: NDArray[np.int64]


def is_markov(scenario: Scenario) -> bool:
    """Whether the buffer and the channel state are all there is to know of the future."""
    source = scenario.traffic
    whole = isinstance(source, traffic.Constant) and float(source.rate_packets).is_integer()
    memoryless = whole or isinstance(source, traffic.Poisson)
    return memoryless and isinstance(scenario.channel, channels.Chain)


def optimum(scenario: Scenario, target_packets: float) -> Optimum:
    program = _Program(scenario)
    result = program.least(program.powers_w + program.drops_w, target_packets)
    if result.status == _INFEASIBLE:
        raise OutOfReachError(target_packets, program.least(program.costs).fun)
    return program.read(result)


class _Program:
    def __init__(self, scenario: Scenario) -> None:
        if not is_markov(scenario):
            raise InputError(
                "the optimum needs Poisson or whole constant traffic and the chain channel; "
                "for anything else use --clairvoyant"
            )
        assert isinstance(scenario.channel, channels.Chain)
        assert isinstance(scenario.traffic, traffic.Poisson | traffic.Constant)
        model = RadioModel(scenario.profile)
        self._matrix = ActionMatrix(model, prepaid=False)
        self._shape = (len(model.gains_db), model.power.count, model.capacity + 1)
        size = self._shape[0] * self._shape[2] * len(self._matrix.weights)
        if size > MAX_UNKNOWNS:
            raise InputError(
                f"the optimum would have {size:,} unknowns, and the limit is {MAX_UNKNOWNS:,}; "
                "use a smaller --buffer, or --clairvoyant"
            )
        shape = "poisson" if isinstance(scenario.traffic, traffic.Poisson) else "constant"
        law = arrival_law(shape, scenario.traffic.rate_packets, model.capacity)
        arriving, drops = _arrivals(model, law)
        costs = np.arange(model.capacity + 1) + model.drop_penalty * drops
        choices, channel_count = _choices(model, self._matrix), self._shape[0]
        powers_w = self._matrix.priced()[:, choices.rows, -1].ravel()
        possible = np.flatnonzero(powers_w < IMPOSSIBLE)
        channel, choice = np.divmod(possible, len(choices.rows))
        self._states = channel * choices.outcomes.shape[0] + choices.states[choice]
        self._rows = choices.rows[choice]
        count = int(np.prod(self._shape))
        leaving = sparse.csc_array(
            (np.ones(len(possible)), (self._states, np.arange(len(possible)))),
            shape=(count, len(possible)),
        )
        deciding = sparse.kron(sparse.eye(channel_count), choices.outcomes, "csc")[:, possible]
        moving = sparse.kron(
            scenario.channel.matrix.T, sparse.kron(sparse.eye(model.power.count), arriving)
        )
        self._balances = sparse.bmat(
            [[deciding, -sparse.eye(count)], [leaving, -moving], [None, np.ones((1, count))]], "csc"
        )
        self.powers_w = np.append(powers_w[possible], np.zeros(count))
        self.costs = np.append(np.zeros(len(possible)), np.resize(costs, count))
        self.drops_w = np.append(np.zeros(len(possible)), np.resize(model.drop_w * drops, count))

    def least(self, objective: Array, target_packets: float | None = None) -> Any:
        # The first balance follows from the others, and the solver stumbles if it is there.
        balances = self._balances.tocsr()[1:]
        totals = np.append(np.zeros(balances.shape[0] - 1), _SLOTS)
        terms: dict[str, Any] = {"A_eq": balances, "b_eq": totals}
        if target_packets is not None:
            terms |= {"A_ub": [self.costs], "b_ub": [_SLOTS * target_packets]}
        for method, presolve in (("highs-ipm", False), ("highs-ipm", True), ("highs-ds", True)):
            result = linprog(objective, method=method, options={"presolve": presolve}, **terms)
            if result.status == 0:
                result.x, result.fun = result.x / _SLOTS, result.fun / _SLOTS
            if result.status in (0, _INFEASIBLE):
                return result
        raise PmdError(f"the solver failed ({result.message}); try --clairvoyant")

    def read(self, result: Any) -> Optimum:
        taken = result.x[: len(self._states)]
        shares = np.bincount(self._states, taken, int(np.prod(self._shape))).astype(float)
        actions = np.full(len(shares), -1)
        # In rising order, so that each state is left with its likeliest action.
        for choice in sorted(np.flatnonzero(taken > 1e-9), key=taken.item):
            actions[self._states[choice]] = self._matrix.actions[self._rows[choice]]
        return Optimum(
            1e3 * float(self.powers_w @ result.x),
            abs(float(result.ineqlin.marginals[0])),
            float(self.costs @ result.x),
            shares.reshape(self._shape),
            actions.reshape(self._shape),
        )


def _choices(model: RadioModel, matrix: ActionMatrix) -> Choices:
    levels = model.capacity + 1
    # For each column of the action matrix: where it leads, seen from the buffer level.
    offsets = levels * matrix.column_states - matrix.column_packets
    states, rows, outcomes = [], [], []
    for state, span in enumerate(matrix.rows):
        for row in range(span.start, span.stop):
            columns = np.flatnonzero(matrix.weights[row, :-1])
            buffers = np.arange(matrix.column_packets[columns].max(), levels)
            chances = np.tile(matrix.weights[row, columns], len(buffers))
            ends = (buffers[:, None] + offsets[columns]).ravel()
            starts = len(columns) * np.arange(len(buffers) + 1)
            shape = (model.power.count * levels, len(buffers))
            outcomes.append(sparse.csc_array((chances, ends, starts), shape=shape))
            states.append(state * levels + buffers)
            rows.append(np.full(len(buffers), row))
    return Choices(np.concatenate(states), np.concatenate(rows), sparse.hstack(outcomes, "csr"))


def _arrivals(model: RadioModel, law: Array) -> tuple[Any, Array]:
    """The chances `[next buffer, held]`, and the mean drops by packets held."""
    counts, held = np.flatnonzero(law), np.arange(model.capacity + 1)
    offered = held[:, None] + counts
    kept = np.minimum(offered, model.capacity)
    places = (kept.ravel(), np.repeat(held, len(counts)))
    chances = sparse.csr_array((np.tile(law[counts], len(held)), places), shape=(len(held),) * 2)
    return chances, (offered - kept) @ law[counts]
