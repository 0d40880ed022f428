"""How long a batch that is due should still wait for another packet to wake the radio.

The plan is only right to a step, and a send that comes some slots before an other packet keeps the
radio on for each of them. So a few waits of up to two steps are tried on the kept gaps between
other packets. Each costs the batch's delay, and what the two busy slots add to one alone.
"""

import numpy as np

from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.tailed.channel import prices_w
from pmd.learners.predictive.tailed.others import KEPT_GAPS
from pmd.model.tail import Tail

_STEPS = np.linspace(0, 2, 13)[:, None]


def ride_wait_slots(tail: Tail, others: Arrivals, step_slots: int, delay_price_w: float) -> int:
    """For a radio that sleeps. `delay_price_w` is that of the whole batch."""
    ahead = others.gaps().ages_slots[-KEPT_GAPS:-1] - others.age_slots
    ahead, waits = ahead[ahead >= 0], np.rint(step_slots * _STEPS)
    # An other packet that comes first is seen, and followed, one slot later.
    apart = np.where(ahead < waits, 1, ahead - waits)
    costs_w = prices_w(tail, apart - 1) + delay_price_w * np.minimum(waits, ahead + 1)
    # As if one more gap had brought no packet in time.
    return int(waits.item((costs_w.sum(axis=1) + delay_price_w * waits[:, 0]).argmin()))
