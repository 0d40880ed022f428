"""The counts of packets that the tables tell apart: all the small ones, then ever larger steps."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from pmd.model.transmitter import Array

Floats = NDArray[np.float32]

EXACT_LEVELS, LEVEL_RATIO = 14, 1.2


@functools.lru_cache(maxsize=4)
def buffer_levels(capacity: int) -> Array:
    levels = list(range(min(EXACT_LEVELS, capacity) + 1))
    while levels[-1] < capacity:
        levels.append(min(math.ceil(levels[-1] * LEVEL_RATIO), capacity))
    return np.array(levels, float)


@functools.lru_cache(maxsize=4)
def levels_above(capacity: int) -> list[int]:
    """By packets queued, the number of the first level that holds them."""
    numbers: list[int] = buffer_levels(capacity).searchsorted(np.arange(capacity + 1)).tolist()
    return numbers


@functools.lru_cache(maxsize=4)
def level_sums(capacity: int) -> Floats:
    """`[level, level, level of their sum]`. A sum past the capacity counts as the capacity."""
    levels = buffer_levels(capacity)
    return shares(levels[:, None] + levels, levels).astype(np.float32)


def shares(values: Array, grid: Array) -> Array:
    """Each value shared between its two neighbours on the grid, which is the last axis."""
    places = np.interp(values, grid, np.arange(len(grid)))
    result: Array = np.maximum(1 - np.abs(places[..., None] - np.arange(len(grid))), 0)
    return result
