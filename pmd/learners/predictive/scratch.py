"""Working space that all links and both planners share: no step leaves anything in it."""

import functools
import math

import numpy as np

from pmd.learners.predictive.history import Floats

_SPACES = [np.empty(0, np.float32)] * 3


@functools.lru_cache(maxsize=64)
def scratch(number: int, *shape: int) -> Floats:
    """One of three arrays, each as large as the largest use so far."""
    size = math.prod(shape)
    if len(_SPACES[number]) < size:
        _SPACES[number] = np.empty(size, np.float32)
        scratch.cache_clear()  # Or its views would keep the smaller array alive.
    return _SPACES[number][:size].reshape(shape)
