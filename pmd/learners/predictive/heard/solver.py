"""The post-decision table over (power state, cell, buffer), solved anew for given statistics.

Nothing is discounted, and the values start from a high price for each packet left waiting. So
putting a send off never looks like a saving, however low the price of delay.
"""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from pmd.channel.fading import Fading
from pmd.learners.predictive.heard.cells import AGES, CELLS, READINGS, Cells, shares
from pmd.learners.predictive.heard.policy import Assumptions, Policy, buffer_levels
from pmd.learners.predictive.heard.sends import Rung, Send, sends, useful_rungs
from pmd.learners.predictive.history import Floats
from pmd.learners.predictive.long_waits import longest_step_slots
from pmd.learners.predictive.scratch import scratch
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE

# In prices of the dearest packet: one that is left at the horizon, and one that is dropped.
LEFT_OVER_PRICE, DROP_PRICE = 1.1, 4.0
VALUES_PER_STEP = 60_000


class _Sending:
    """The value of the best send in each cell and at each buffer level, for an awake radio."""

    def __init__(
        self, model: RadioModel, cells: Cells, rungs: list[Rung], ways: list[Send]
    ) -> None:
        levels, rung_of = buffer_levels(model.capacity), [way.rung for way in ways]
        delivery, failure, failed_cell = cells.outcomes(np.array([r.needed_db for r in rungs]))
        # One more reading, which always happens, carries the price.
        certain = np.ones((len(rungs), CELLS, 1), np.float32)
        self._delivery = np.concatenate([delivery, certain], axis=2)
        self._rung_of = np.array(rung_of)
        self._failure = failure.astype(np.float32)[rung_of, :, None]
        self._ends = np.array([way.end for way in ways])
        self._failed_rows = failed_cell[rung_of] + CELLS * self._ends[:, None]
        packets = np.minimum([[way.packets] for way in ways], levels).astype(int)
        self._shifts = shares(levels - packets, levels).transpose(0, 2, 1).astype(np.float32)
        self._after = np.empty((len(ways), READINGS + 1, len(levels)), np.float32)
        for after, way, counts in zip(self._after, ways, packets, strict=True):
            after[-1] = np.where(counts, way.prices_w[counts - 1], IMPOSSIBLE)
        size = VALUES_PER_STEP // (CELLS * len(levels))
        self._spans = [slice(start, start + size) for start in range(0, len(ways), size)]

    def best(
        self, table: Floats, choose: bool
    ) -> Generator[None, None, tuple[Floats, NDArray[np.intp]]]:
        best = np.full(table.shape[1:], np.inf, np.float32)
        chosen = np.zeros(best.shape, np.intp)
        for span in self._spans:
            after, rows = self._after[span], self._failed_rows[span]
            values, failing = (scratch(number, len(after), *best.shape) for number in (0, 1))
            after[:, :-1] = table[self._ends[span], :READINGS] @ self._shifts[span]
            np.matmul(self._delivery[self._rung_of[span]], after, out=values)
            table.reshape(-1, table.shape[-1]).take(rows, 0, failing, "clip")
            failing *= self._failure[span]
            values += failing
            least = values.min(axis=0)
            if choose:
                chosen = np.where(least < best, span.start + values.argmin(axis=0), chosen)
            np.minimum(best, least, out=best)
            yield
        return best, chosen


class _Waiting:
    """The passing of one step, and the power commands."""

    def __init__(
        self, model: RadioModel, cells: Cells, given: Assumptions, packet_w: float
    ) -> None:
        levels, power, law = buffer_levels(model.capacity), model.power, given.arrivals
        longest_slots = longest_step_slots(model, given.wait_slots, float(law @ levels))
        self.slots = slots = max(int(longest_slots), 1)
        offered = levels[:, None] + levels
        arriving = np.linalg.matrix_power(law @ shares(offered, levels), slots)
        self._arriving = np.where(arriving > 1e-9, arriving, 0).T.astype(np.float32)
        self._ageing = cells.ageing(slots).astype(np.float32)
        drop_w = given.multiplier * model.drop_penalty + DROP_PRICE * packet_w
        drops = np.maximum(offered - model.capacity, 0) @ law
        self._costs_w = (slots * (given.multiplier * levels + drop_w * drops)).astype(np.float32)
        barred = power.too_slow(given.longest_wait_slots or None)
        self._moves = [
            [
                (
                    command,
                    (power_w - power.floor_w) * (slots if command == state else 1),
                    goal,
                    sure,
                )
                for command, (power_w, goal, sure) in moves.items()
                if state != AWAKE or command not in barred
            ]
            for state, moves in enumerate(power.moves)
        ]

    def expected(self, values: Floats) -> Floats:
        """(38). The constant that is taken off is the value of an empty buffer."""
        table: Floats = (self._ageing @ values.reshape(len(values), AGES, -1)).reshape(
            -1, values.shape[2]
        )
        table = table.dot(self._arriving).reshape(values.shape)
        table += self._costs_w - table[:, -1, 0].min()
        return np.asarray(table)

    def commands(self, table: Floats, state: int) -> list[tuple[int, Floats]]:
        return [
            (
                command,
                power_w
                + (table[goal] if sure == 1 else sure * table[goal] + (1 - sure) * table[state]),
            )
            for command, power_w, goal, sure in self._moves[state]
        ]


def solve(model: RadioModel, given: Assumptions) -> Generator[None, None, Policy]:
    """The policy, in short steps."""
    power, levels, cells = model.power, buffer_levels(model.capacity), Cells(Fading(given.fading))
    rungs = useful_rungs(model, cells.fading)
    ways = sends(model, rungs)
    yield
    sending = _Sending(model, cells, rungs, ways)
    yield
    wake_ups_w = {state: power.wake_up_w(state) if state else 0.0 for state in power.send_states}
    packet_w = rungs[0].price_w + max(wake_ups_w[power.after_send], 0) / len(ways[0].prices_w)
    waiting = _Waiting(model, cells, given, packet_w)
    values = np.empty((power.count, CELLS, len(levels)), np.float32)
    values[...] = LEFT_OVER_PRICE * packet_w * levels
    table = waiting.expected(values)
    states_per_step = max(VALUES_PER_STEP // values[0].size, 1)
    # Sends are weighed anew for every step. Reusing their values makes the iteration swing.
    for _ in range(given.rounds):
        best, _ = yield from sending.best(table, False)
        for state, value in enumerate(values):
            value[...] = best + wake_ups_w[state] if state in wake_ups_w else np.inf
            for _, other in waiting.commands(table, state):
                np.minimum(value, other, out=value)
            if not (state + 1) % states_per_step:
                yield
        table = waiting.expected(values)
        yield
    best, chosen = yield from sending.best(table, True)
    choices = np.empty(values.shape, np.uint8)
    for state, choice in enumerate(choices):
        value = best + wake_ups_w[state] if state in wake_ups_w else np.full_like(best, np.inf)
        choice[...] = model.first_send + chosen
        for command, other in waiting.commands(table, state):
            choice[other <= value], value = command, np.minimum(value, other)
    return Policy.of(
        model, given, [(rungs[w.rung].aim_db, w.packets, w.end) for w in ways], choices
    )
