"""What traffic and channels have in common: an endless, seeded stream of one value a slot."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pmd.model.transmitter import Array

BLOCK_SLOTS = 4096
Block = NDArray[Any]


class Source(Protocol):
    """Sources are immutable, so that many runs and processes can share one."""

    def blocks(self, random: np.random.Generator) -> Iterator[Block]: ...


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


def stationary_law(matrix: Array) -> Array:
    """A law that the chain keeps. If there are several, the most even one."""
    size = len(matrix)
    equations = np.vstack([matrix.T - np.eye(size), np.ones(size)])
    law = np.linalg.lstsq(equations, np.eye(size + 1)[-1], rcond=None)[0].clip(0)
    return np.asarray(law / law.sum())


def walk(matrix: Array, random: np.random.Generator) -> Iterator[Block]:
    """Blocks of the states of a Markov chain, started from its stationary law."""
    state = int(random.choice(len(matrix), p=stationary_law(matrix)))
    thresholds = matrix.cumsum(axis=1)[:, :-1]
    while True:
        draws = random.random(BLOCK_SLOTS)
        successors = [row.searchsorted(draws, side="right").tolist() for row in thresholds]
        states = []
        for slot in range(BLOCK_SLOTS):
            states.append(state)
            state = successors[state][slot]
        yield np.array(states)
