"""What generated traffic and channels are made from: loops, spells and Markov chains."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.blocks import BLOCK_SLOTS, Block, Source

# A chain has mostly forgotten its state after this many slots.
MERGING_SLOTS = 128


def values(source: Source, random: np.random.Generator) -> Iterator[Any]:
    return itertools.chain.from_iterable(block.tolist() for block in source.blocks(random))


@dataclass(frozen=True)
class Looped:
    """Given values, over and over."""

    per_slot: Block

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        while True:
            for start in range(0, len(self.per_slot), BLOCK_SLOTS):
                yield self.per_slot[start : start + BLOCK_SLOTS]


def spells(
    on_slots: float, off_slots: float, random: np.random.Generator
) -> Iterator[tuple[float, bool]]:
    """Times on and off by turns, exponential with those means: when each ends, and if it is on."""
    end_slot, on = 0.0, random.random() < on_slots / (on_slots + off_slots)
    while True:
        end_slot += random.exponential(on_slots if on else off_slots)
        yield end_slot, on
        on = not on


def stationary_law(matrix: Array) -> Array:
    """A law that the chain keeps. If there are several, the most even one."""
    size = len(matrix)
    equations = np.vstack([matrix.T - np.eye(size), np.ones(size)])
    law = np.linalg.lstsq(equations, np.eye(size + 1)[-1], rcond=None)[0].clip(0)
    return np.asarray(law / law.sum())


def walk(matrix: Array, random: np.random.Generator) -> Iterator[Block]:
    """Blocks of the states of a Markov chain, started from its stationary law."""
    state = int(random.choice(len(matrix), p=stationary_law(matrix)))
    thresholds = matrix.cumsum(axis=1)[:, :-1].tolist()
    while True:
        states = []
        for draw in random.random(BLOCK_SLOTS).tolist():
            states.append(state)
            state = bisect.bisect_right(thresholds[state], draw)
        yield np.array(states)


class SkippingWalk:
    """The very states of `walk`, at rising slots.

    On the same draws, walks from all states soon merge. If they do within the last slots of a
    jump, the draws before those do not matter.
    """

    def __init__(self, matrix: Array, random: np.random.Generator) -> None:
        self._state = int(random.choice(len(matrix), p=stationary_law(matrix)))
        self._thresholds = matrix.cumsum(axis=1)[:, :-1].tolist()
        self._random, self._slot = random, 0

    def state_at(self, slot: int) -> int:
        slots, self._slot = slot - self._slot, slot
        bits, tail_slots = self._random.bit_generator, MERGING_SLOTS
        while slots > 4 * tail_slots and isinstance(bits, np.random.PCG64):
            start = bits.state
            bits.advance(slots - tail_slots)
            if len(ends := self._ends(set(range(len(self._thresholds))), tail_slots)) == 1:
                (self._state,) = ends
                return self._state
            bits.state, tail_slots = start, 4 * tail_slots
        (self._state,) = self._ends({self._state}, slots)
        return self._state

    def _ends(self, states: set[int], slots: int) -> set[int]:
        rows, draws = self._thresholds, iter(self._random.random(slots).tolist())
        while len(states) > 1:
            if (draw := next(draws, None)) is None:
                return states
            states = {bisect.bisect_right(rows[state], draw) for state in states}
        (state,) = states
        for draw in draws:
            state = bisect.bisect_right(rows[state], draw)
        return {state}
