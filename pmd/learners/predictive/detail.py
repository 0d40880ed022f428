"""How finely a profile is planned, so that an update of any takes a bounded time.

That time also bounds a start, since a link that was saved in mid-update makes its steps again.
No shipped profile comes up to these limits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.contexts import MOST_CONTEXTS
from pmd.learners.predictive.levels import buffer_levels
from pmd.model.radio import RadioModel

# The values in a table, and those of all the sends that one round of the solver weighs.
MOST_TABLE_VALUES, MOST_SEND_VALUES = 220_000, 2_500_000
MOST_SENDS = 54
# One is for packets that are overdue.
LEAST_CONTEXTS = 2


def weighed_sends(model: RadioModel) -> tuple[NDArray[np.intp], int]:
    """The sends whose count is a buffer level, or the most; and how many of them the rounds weigh.

    Those come first. Of many loss rates they have only a few, from the least up.
    """
    packets = model.transmitter.packets
    is_level = np.isin(packets, buffer_levels(model.capacity))
    numbers = np.flatnonzero(is_level | (packets == model.max_packets))
    skipped = numbers % len(model.profile.loss_rates) % math.ceil(len(numbers) / MOST_SENDS) > 0
    return np.append(numbers[~skipped], numbers[skipped]), int((~skipped).sum())


def most_contexts(model: RadioModel, cells: int, sends: int) -> int:
    """`sends` are weighed in each cell, over all paths."""
    values = cells * len(buffer_levels(model.capacity))
    fitting = min(MOST_TABLE_VALUES // model.power.count, MOST_SEND_VALUES // sends) // values
    return min(max(fitting, LEAST_CONTEXTS), MOST_CONTEXTS)
