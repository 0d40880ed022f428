"""What logged and generated traffic and channels share: an endless stream of one value a slot."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

BLOCK_SLOTS = 4096
Block = NDArray[Any]
# A time this much before a slot's edge is on it. Doubles get coarser as the months go by.
ROUNDING_SLOTS, RELATIVE_ROUNDING = 1e-6, 1e-15


def rounding_slots(slots: Block) -> Block:
    return np.asarray(np.maximum(ROUNDING_SLOTS, RELATIVE_ROUNDING * slots))


class Source(Protocol):
    """Sources are immutable, so that many runs and processes can share one."""

    def blocks(self, random: np.random.Generator) -> Iterator[Block]: ...
