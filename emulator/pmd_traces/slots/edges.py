"""Where one slot ends and the next begins, in spite of rounding."""

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.blocks import Block

# A time this much before an edge is on it. Doubles get coarser as the months go by.
ROUNDING_SLOTS, RELATIVE_ROUNDING = 1e-6, 1e-15


def rounding_slots(slots: Block) -> Array:
    return np.asarray(np.maximum(ROUNDING_SLOTS, RELATIVE_ROUNDING * slots))
