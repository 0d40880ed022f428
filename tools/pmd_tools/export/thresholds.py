"""The daemon's plans, cut down to one byte for each cell and context.

The byte is the queue, in steps, from which the radio acts. The plan has a wake price for each
length of the queue, and the threshold lies where that price crosses the solved one. It may lie
between two lengths, or under one packet, so that it still says how near the radio is to acting.
Batches go by the root of the price, so another price only shifts all thresholds alike.

A sleeping radio has one table, for stirring. One that is on has two: for sending, and for staying
on without a send.
"""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.channel.fading import Fading
from pmd.learners.predictive.arrivals import AGE_BINS
from pmd.learners.predictive.heard.sends import sends, useful_rungs
from pmd.learners.predictive.levels import buffer_levels
from pmd.learners.predictive.plan import Plan
from pmd.learners.predictive.solver import PRICE_STEPS
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd_tools.export.tables import ALWAYS, LONGEST_SLOTS, NEVER, ONE_PACKET, Context, steps_of

_SURE = 127


class Thresholds:
    def __init__(self, model: RadioModel, plan: Plan) -> None:
        self._model, self._plan, self._levels = model, plan, buffer_levels(model.capacity)
        ways = sends(model, useful_rungs(model, Fading(plan.given.channel.tolist())))
        commands = [0] * model.first_send
        # Both are `[power state, cell, context, level]`, and 0 for a command.
        self._packets = np.array(commands + [way.packets for way in ways])[plan.choices]
        self._ends = np.array(commands + [way.end for way in ways])[plan.choices]

    @property
    def usual_end(self) -> int:
        """The state in which most sends leave the radio."""
        return _commonest(self._ends, self._model.power.after_send)

    def contexts(self) -> list[Context]:
        """They are a tree's leaves, lower ones first, so their upper bounds tell them apart."""
        model, plan, found = self._model, self._plan, []
        barred = model.power.too_slow(plan.given.longest_wait_slots or None)
        deepest = max({*range(model.first_send)} - {*barred})
        for context in range(plan.contexts):
            tempo, age_bin = np.argwhere(plan.context_of == context).max(axis=0).tolist()
            last_slots = min([*AGE_BINS, LONGEST_SLOTS + 1][age_bin + 1] - 1, LONGEST_SLOTS)
            rest = _commonest(plan.choices[AWAKE, :, context, 0], deepest)
            found.append(Context(last_slots, tempo, rest))
        return found

    def to_stir(self, state: int) -> list[int]:
        return self._table(self._plan.eagerness[state - 1], state)

    def to_send(self) -> list[int]:
        return self._table(np.where(self._packets[AWAKE], _SURE, -_SURE), AWAKE)

    def to_stay_on(self) -> list[int]:
        stays = (self._packets[AWAKE] > 0) | (self._plan.choices[AWAKE] == AWAKE)
        return self._table(np.where(stays, _SURE, -_SURE), AWAKE)

    def _table(self, eagerness: NDArray[Any], state: int) -> list[int]:
        table = []
        for rows, packets in zip(eagerness.tolist(), self._packets[state], strict=True):
            firsts = [next((at for at, x in enumerate(row) if x >= 0), 0) for row in rows]
            # A queue that grew in one context meets the next, so a probe is judged on a long one.
            longer = min(max(max(firsts) // 2, 2), len(self._levels) - 1)
            for row, first, counts in zip(rows, firsts, packets, strict=True):
                table.append(self._threshold(row, first) + int(counts[max(first, longer)] == 1))
        return table

    def _threshold(self, row: list[int], first: int) -> int:
        if not first:
            return ALWAYS if row[0] >= 0 else NEVER
        if first == 1:
            packets = np.exp(-(row[1] + 0.5) / (2 * PRICE_STEPS))
        else:
            packets = np.interp(-0.5, row[first - 1 : first + 1], self._levels[first - 1 :][:2])
        steps = ONE_PACKET + steps_of(int(256 * packets)) - steps_of(256)
        return min(max(steps & ~1, ALWAYS + 2), NEVER - 2)


def _commonest(states: NDArray[Any], otherwise: int) -> int:
    """Of the sleep states among them."""
    counts = Counter[int](states[states != AWAKE].tolist())
    return max(counts, key=counts.__getitem__, default=otherwise)
