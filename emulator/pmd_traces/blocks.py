"""What logged and generated traffic and channels share: an endless stream of one value a slot."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

BLOCK_SLOTS = 4096
Block = NDArray[Any]


class Source(Protocol):
    """Sources are immutable, so that many runs and processes can share one."""

    def blocks(self, random: np.random.Generator) -> Iterator[Block]: ...
