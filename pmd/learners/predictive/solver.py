"""The post-decision table over (power state, cell, context, buffer level), by value iteration.

A *cell* is what the link knows of its channel, and a *context* what it knows of its traffic. Each
round makes the paper's two steps for all states at once, with the expectation over all experience
in place of one sample:

    table = mu x buffer cost + E[values after the arrivals and the channel's move]       (38)
    values = the least, over actions, of power + table after that action                 (39)

Nothing is discounted, a drop costs several sends, and the values start from a high price for each
packet left waiting. So putting a send off never looks like a saving, however low mu is. The result
is the mean table of the later rounds, since with large batches the rounds swing.

The plan must also serve while mu drifts. So each state of a sleeping radio gets a *wake price*: the
mu at which waking is as good as sleeping on. If sleeping on is better by a lead, and would keep b
packets for t more slots, it is

    mu + lead / (b t)
"""

import functools
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.contexts import Traffic
from pmd.learners.predictive.heard.sends import dearest_packet_w
from pmd.learners.predictive.levels import Floats, buffer_levels, level_sums
from pmd.learners.predictive.steps import law_of_steps, step_lengths
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array

LEAST_ROUNDS, MOST_ROUNDS = 20, 100
# In prices of a usual packet: one that is left at the horizon. Much more would hurry the plan.
LEFT_OVER_PRICE = 1.1
VALUES_PER_STEP, PRODUCTS_PER_STEP, MOST_PARTS = 100_000, 6_000_000, 6
# Wake prices are kept as whole steps of their logarithm, this many to a factor of e.
PRICE_STEPS = 24

# The value of an action in each cell, context and level, and its number if that was asked for.
Option = tuple[Floats, NDArray[np.intp] | int]


class Channel(Protocol):
    """The half of the problem in which radios differ: they measure, only hear, or have a tail."""

    cells: int
    drop_price: float  # In prices of the dearest packet, beside a drop's buffer cost.
    usual_price: float  # In the same: what a packet costs with a safe margin at the usual gain.
    horizon_waits: int  # How far the solver looks ahead, in usual waits.

    def moves(self, slots: int) -> Array:
        """`[cell, next cell]`, for a radio that does not send."""

    def resting_costs_w(self, slots: int) -> Array:
        """By cell, what so many slots cost whatever the queue."""
        return np.zeros(self.cells)

    def best_sends(self, table: Floats, choose: bool) -> Generator[None, None, Sequence[Option]]:
        """For each of the power states that can send. Power is counted beyond the deepest sleep."""


class Solution(NamedTuple):
    """All are `[power state, cell, context, buffer level]`.

    `choices` is the best action, but for sleeping on. `eagerness` is how far the wake price lies
    under mu, in `PRICE_STEPS`. It rises with the level.
    """

    table: Floats
    choices: NDArray[np.intp]
    eagerness: NDArray[np.int8]


@functools.lru_cache(maxsize=16)
def _runs(count: int, products_each: int) -> list[slice]:
    """Parts of a matrix product that each fit a step."""
    length = max(PRODUCTS_PER_STEP // products_each, 1)
    return [slice(first, first + length) for first in range(0, count, length)]


class Solver:
    def __init__(
        self,
        model: RadioModel,
        traffic: Traffic,
        channel: Channel,
        multiplier: float,
        wait_slots: float,
        longest_wait_slots: int | None,
    ) -> None:
        self._model, self._traffic, self._channel = model, traffic, channel
        self._multiplier, self._levels = multiplier, buffer_levels(model.capacity)
        self._steps_slots = step_lengths(model, traffic.law, wait_slots)
        self._step_column = self._steps_slots.astype(np.float32)[:, None]
        rounds = int(channel.horizon_waits * (1 + wait_slots) / self._steps_slots.min())
        self._averaged_rounds = min(max(rounds, LEAST_ROUNDS), MOST_ROUNDS) // 2
        self._barred = model.power.too_slow(longest_wait_slots)
        self._shape = model.power.count, channel.cells, len(self._steps_slots), len(self._levels)
        self._states_per_step = max(VALUES_PER_STEP * self._shape[0] // math.prod(self._shape), 1)

    def solve(self) -> Generator[None, None, Solution]:
        """In short steps. A small table's parts are so short that several make a step."""
        parts, count = self._solve(), VALUES_PER_STEP // (20 * math.prod(self._shape))
        while True:
            try:
                for _ in range(min(max(count, 1), MOST_PARTS)):
                    next(parts)
            except StopIteration as end:
                solution: Solution = end.value
                return solution
            yield

    def _solve(self) -> Generator[None, None, Solution]:
        power, levels = self._model.power, self._levels
        yield from self._prepare()
        values, mean = np.empty(self._shape, np.float32), np.zeros(self._shape, np.float32)
        wake_up_w = (
            power.wake_up_w(power.after_send) if power.within_slot else power.round_trips_w[-1]
        )
        usual_w = self._channel.usual_price * dearest_packet_w(self._model)
        values[...] = LEFT_OVER_PRICE * usual_w * levels
        values[..., 1:] += wake_up_w
        # An overdue packet is sent whatever the plan says.
        barred_w = (IMPOSSIBLE * np.outer(self._traffic.overdue, levels > 0)).astype(np.float32)
        for rounds_left in range(2 * self._averaged_rounds, -1, -1):
            table = yield from self._expected(values)
            # A constant offset decides nothing, and would use up the precision.
            table += self._costs_w - table[..., 0].min()
            if rounds_left < self._averaged_rounds:
                mean += table / self._averaged_rounds
            if not rounds_left:
                break
            sends = yield from self._channel.best_sends(table, False)
            for state, value in enumerate(values):
                value[...] = np.inf
                for other, _ in self._options(table, sends, state):
                    np.minimum(value, other, out=value)
                if self._sleeps(state):
                    np.minimum(value, self._command(table, state, state) + barred_w, out=value)
                if not (state + 1) % self._states_per_step:
                    yield
        return (yield from self._decisions(mean))

    def _prepare(self) -> Generator[None, None, None]:
        model, levels = self._model, self._levels
        law = law_of_steps(self._traffic.law, self._steps_slots, model.capacity)
        yield
        # [next context and level, context and level]
        arriving = np.tensordot(law, level_sums(model.capacity), (0, 0)).transpose(1, 3, 0, 2)
        self._arriving = arriving.reshape(law.shape[1] * len(levels), -1)
        moves = {slots: self._channel.moves(slots) for slots in {*self._steps_slots.tolist()}}
        self._moves = np.array([moves[slots] for slots in self._steps_slots.tolist()], np.float32)
        drops = law.sum(axis=2).T @ np.maximum(levels[:, None] + levels - model.capacity, 0)
        drop_w = (
            self._multiplier * model.drop_penalty
            + self._channel.drop_price * dearest_packet_w(model)
        )
        costs_w = self._multiplier * self._step_column * levels + drop_w * drops
        resting_w = {slots: self._channel.resting_costs_w(slots) for slots in moves}
        by_cell_w = np.array([resting_w[slots] for slots in self._steps_slots.tolist()]).T
        self._costs_w = (costs_w + by_cell_w[..., None]).astype(np.float32)
        yield

    def _expected(self, values: Floats) -> Generator[None, None, Floats]:
        table = np.empty_like(values)
        for first in range(0, len(values), self._states_per_step):
            part = values[first : first + self._states_per_step]
            before, arrived = part.reshape(-1, len(self._arriving)), np.empty_like(part)
            for rows in _runs(len(before), self._arriving.size):
                if rows.start:
                    yield
                np.dot(before[rows], self._arriving, out=arrived.reshape(before.shape)[rows])
            arrived, moved = arrived.swapaxes(1, 2), table[first : first + len(part)].swapaxes(1, 2)
            for contexts in _runs(len(self._moves), arrived[:, 0].size * self._channel.cells):
                np.matmul(self._moves[contexts], arrived[:, contexts], out=moved[:, contexts])
                yield
        return table

    def _sleeps(self, state: int) -> bool:
        return AWAKE < state < self._model.first_send

    def _options(self, table: Floats, sends: Sequence[Option], state: int) -> list[Option]:
        """All but sleeping on."""
        power = self._model.power
        options = [sends[power.send_states.index(state)]] if state in power.send_states else []
        barred = self._barred if state == AWAKE else [state]
        return options + [
            (self._command(table, state, command), command)
            for command in power.moves[state]
            if command not in barred
        ]

    def _command(self, table: Floats, state: int, command: int) -> Floats:
        power = self._model.power
        power_w, goal, success = power.moves[state][command]
        after = (
            table[goal] if success == 1 else success * table[goal] + (1 - success) * table[state]
        )
        slots = self._step_column if command == state else 1
        value: Floats = after + (power_w - power.floor_w) * slots
        return value

    def _decisions(self, table: Floats) -> Generator[None, None, Solution]:
        choices, eagerness = np.zeros(self._shape, np.intp), np.zeros(self._shape, np.int8)
        sends = yield from self._channel.best_sends(table, True)
        for state, choice in enumerate(choices):
            best = np.full(choice.shape, np.inf, np.float32)
            for value, action in self._options(table, sends, state):
                np.copyto(choice, action, where=value <= best)
                np.minimum(best, value, out=best)
            if self._sleeps(state):
                lead = best - self._command(table, state, state)
                eagerness[state] = yield from self._eagerness(lead)
        return Solution(table, choices, eagerness[1 : self._model.first_send])

    def _eagerness(self, lead: Floats) -> Generator[None, None, Array]:
        slots = np.zeros((1, *lead.shape), np.float32)
        for _ in range(LEAST_ROUNDS // 2):
            slots = self._step_column + (yield from self._expected(slots * (lead > 0)))
        # With no packet waiting, mu makes no difference.
        held = np.maximum(self._levels, 1e-9) * slots[0]
        steps = -PRICE_STEPS * np.log(np.maximum(1 + lead / (self._multiplier * held), 1e-9))
        eagerness: Array = np.maximum.accumulate(np.floor(steps).clip(-128, 127), axis=-1)
        return eagerness
