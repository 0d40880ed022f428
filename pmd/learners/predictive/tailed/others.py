"""The rhythm of the packets that pass the queue by: their chance in a slot, by their age.

The *age* is the slots since the last of them. Ages are cut into bins of one width, which span the
usual gaps, so that a timer's next firing comes nearer at the clock's own pace. Unless the bins
explain the gaps clearly better than one steady chance does, all get that chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmd.model.transmitter import Array

AGE_BINS, KEPT_GAPS = 32, 256
# Each bin begins with this many packets at the steady chance.
PRIOR_PACKETS = 0.3
# With a steady chance, the first bin is wide enough for all ages.
STEADY_SLOTS = 10**9


class Rhythm(NamedTuple):
    width_slots: int
    chances: Array  # The last holds for ever.

    def first(self, slots: int, starts: int) -> tuple[Array, Array]:
        """From the first bins' starts: `[bin, slot]`, the chance that the next packet comes in that
        slot; and the chance that none comes.
        """
        bins = np.arange(starts)[:, None] + np.arange(slots) // self.width_slots
        chances = self.chances[np.minimum(bins, AGE_BINS - 1)]
        none = np.cumprod(1 - chances, axis=1)
        return chances * np.hstack([np.ones((starts, 1)), none[:, :-1]]), none[:, -1]


def fit(ages_slots: NDArray[Any], step_slots: int) -> Rhythm:
    """Each age ended with a packet, but for the last."""
    ages_slots = ages_slots[-KEPT_GAPS:]
    ended = ages_slots[:-1]
    steady = min(len(ended) / (ages_slots.sum() + len(ages_slots)), 0.99)
    if len(ended) > 1:
        width = max(math.ceil(np.quantile(ended, 0.9) / (AGE_BINS - 2)), step_slots)
        starts = width * np.arange(AGE_BINS)
        widths = np.append(np.diff(starts), np.inf)
        slots = np.clip(ages_slots[:, None] + 1 - starts, 0, widths).sum(axis=0)
        packets = np.bincount(np.minimum(ended // width, AGE_BINS - 1), None, AGE_BINS)
        chances = (packets + PRIOR_PACKETS) / (slots + PRIOR_PACKETS / steady)
        # Chance alone gains about half a unit for each bin that has a packet.
        if packets @ np.log(chances / steady) > 1.2 * np.count_nonzero(packets):
            return Rhythm(width, np.minimum(chances, 0.99))
    return Rhythm(STEADY_SLOTS, np.full(AGE_BINS, steady))
