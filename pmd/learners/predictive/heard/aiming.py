"""How to send, once the plan has chosen to: the aim and the count, from the belief itself.

The plan's cells are too coarse for that, and it is not made anew whenever the local mean moves.
For each rung and count, with P the chance that the gain is enough, a packet that gets through costs

    (wake-up + price of the send + mu x queue) / (P x count)

The least of these is what a packet is worth. A retry meets a worse channel than the send that
failed, so the worth is raised by a factor. The send is the one that gains most at that worth.
But if a burst of collisions would waste more of it than another wake-up costs, one packet goes.
The few packets that a full send gets through a burst count for the wait that they are spared.
"""

import functools
import math

import numpy as np

from pmd.channel.filter import BURST_LOSS
from pmd.learners.predictive.heard.sends import ladder, may_stay_on, send_prices_w
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array

RETRY_FACTOR = 1.5


class Aiming:
    def __init__(self, model: RadioModel, end: int) -> None:
        rungs, self._end = ladder(model), end
        self._aims_db = [rung.aim_db for rung in rungs]
        self.needed_db = np.array([rung.needed_db for rung in rungs])
        self._powers_w = np.array([rung.power_w for rung in rungs])
        self._stays_on = [may_stay_on(model, end, aim_db) for aim_db in self._aims_db]
        self._counts = np.arange(1.0, model.max_packets + 1)[:, None]
        self._prices_w = np.full((model.max_packets, len(rungs)), IMPOSSIBLE)
        for column, aim_db in zip(self._prices_w.T, self._aims_db, strict=True):
            fitting_w = send_prices_w(model, end, aim_db)
            column[: len(fitting_w)] = fitting_w
        self._prices_w += model.power.wake_up_w(end) if end else 0.0
        self._most = (self._prices_w < IMPOSSIBLE / 2).sum(axis=0).tolist()
        self._probe_w = float(np.median(self._prices_w[0]))

    def lost_db(self, ceiling_w: float) -> Array:
        """By rung, what a ceiling on the level takes from it."""
        lost_db: Array = 10 * np.log10(np.maximum(self._powers_w / ceiling_w, 1))
        return lost_db

    def best(
        self,
        chances: Array,
        burst_chance: float,
        most_packets: int,
        waiting_w: float,
        burst_slots: float = 0.0,
        medium_w: float = 0.0,
        first_loss: float = 0.0,
    ) -> tuple[float, int, int]:
        """The aim, the count and the power state to end in. `waiting_w` is mu x queue, `medium_w`
        what each packet's wait for the medium costs, and `first_loss` the chance that the first
        one collides.
        """
        through, prices_w = self._counts[:most_packets] * chances, self._prices_w[:most_packets]
        if medium_w:
            prices_w = prices_w + medium_w * self._counts[:most_packets]
            through = through - first_loss * chances
        worth_w = RETRY_FACTOR / max((through / (prices_w + waiting_w)).max(), 1e-30)
        more, rung = divmod(int((prices_w - worth_w * through).argmin()), len(chances))
        if more:
            one_w, two_w, all_w = (prices_w.item(at, rung) for at in (0, 1, more))
            wasted_w = BURST_LOSS * (all_w - one_w) - (1 - BURST_LOSS) * waiting_w * burst_slots / 2
            if burst_chance * wasted_w > (1 - burst_chance) * (2 * one_w - two_w + waiting_w):
                more = 0
        stays_on = self._stays_on[rung] and more + 1 == self._most[rung]
        return self._aims_db[rung], more + 1, AWAKE if stays_on else self._end

    def pause_slots(self, burst_chance: float, burst_slots: float, waiting_w: float) -> float:
        """From the last try. With tries of price C in a burst of mean length T, the best spacing
        solves e^(t/T) - 1 - t/T = C / (T x mu x queue). This is close to it.
        """
        ratio = BURST_LOSS * burst_chance**2 * self._probe_w / (burst_slots * waiting_w)
        return burst_slots * min(math.log(1 + ratio + math.sqrt(2 * ratio)), 2)


@functools.lru_cache(maxsize=8)
def aiming(model: RadioModel, end: int) -> Aiming:
    return Aiming(model, end)
