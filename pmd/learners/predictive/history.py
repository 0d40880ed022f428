"""What a link has lately seen: its arrivals slot by slot, and fading counts for its channel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import Stateful, stored

Floats = NDArray[np.float32]

KEPT_SLOTS = 4096
LAGS = 160
FADING_SLOTS = 2000
_SPARE_SLOTS = 256
_ROOM_SLOTS = LAGS + KEPT_SLOTS + _SPARE_SLOTS
FADING = np.exp(np.arange(1 - KEPT_SLOTS, 1) / FADING_SLOTS).astype(np.float32)


class History(Stateful):
    """Arrivals are kept as square roots, so that one large frame does not rule the forecast.

    The channel has one state more than the profile, the last, for an outage.
    """

    saved = stored(
        slots="_slots_seen",
        arrival_roots="_roots_in_use",
        move_counts="move_counts",
        gain_sums_db="gain_sums_db",
        faded_at_slot="faded_at_slot",
    )

    def __init__(self, model: RadioModel) -> None:
        self.roots = np.zeros(_ROOM_SLOTS, np.float32)
        self.end, self._capacity = LAGS, model.capacity
        self.slots = self.faded_at_slot = 0
        self._nominal_gains_db = np.append(model.gains_db, model.outage_db - 3)
        self.channels = len(self._nominal_gains_db)
        self.move_counts = np.zeros((self.channels, self.channels))
        self.gain_sums_db = np.zeros(self.channels)
        # Element by element, a memoryview is several times quicker than an array.
        self._roots = self.roots.data.cast("B").cast("f")
        self._moves = self.move_counts.data.cast("B").cast("d")
        self._gains_db = self.gain_sums_db.data.cast("B").cast("d")

    @property
    def _slots_seen(self) -> int:
        return self.slots

    @_slots_seen.setter
    def _slots_seen(self, slots: int) -> None:
        # The end goes where an unbroken run has it, since a sum's rounding may go by alignment.
        shifts = max((slots - KEPT_SLOTS - 1) // _SPARE_SLOTS, 0)
        self.slots, self.end = slots, LAGS + slots - shifts * _SPARE_SLOTS

    @property
    def _roots_in_use(self) -> Floats:
        return self.roots[self.end - min(self.slots, LAGS + KEPT_SLOTS) : self.end]

    def add_arrivals(self, packets: int) -> None:
        if (end := self.end) == _ROOM_SLOTS:
            self.roots[:-_SPARE_SLOTS] = self.roots[_SPARE_SLOTS:]
            end -= _SPARE_SLOTS
        self._roots[end] = math.sqrt(packets if packets < self._capacity else self._capacity)
        self.end = end + 1
        self.slots += 1

    def add_silence(self, slots: int) -> None:
        """As that many slots without arrivals."""
        if slots > 0:
            roots, end = self.roots, self.end
            self._slots_seen += slots
            kept = max(self.end - slots, 0)
            if kept != end:
                roots[:kept] = roots[end - kept : end]
            roots[kept : self.end] = 0

    def add_move(self, channel: int, next_channel: int, next_gain_db: float) -> None:
        self._moves[channel * self.channels + next_channel] += 1
        self._gains_db[next_channel] += next_gain_db

    def add_stay(self, channel: int, gain_db: float, slots: int) -> None:
        self._moves[channel * self.channels + channel] += slots
        self._gains_db[channel] += slots * gain_db

    def recent(self, lead_slots: int = 0) -> Floats:
        """The roots, oldest first, with `lead_slots` more before them."""
        return self.roots[self.end - min(self.slots, KEPT_SLOTS) - lead_slots : self.end]

    def channel_model(self) -> tuple[Array, Array]:
        """The matrix of moves, and the mean gain in each state. This also fades the counts."""
        fade = math.exp((self.faded_at_slot - self.slots) / FADING_SLOTS)
        self.faded_at_slot = self.slots
        self.move_counts *= fade
        self.gain_sums_db *= fade
        # One imagined visit to each state, which says that near states are likelier than far ones.
        order = np.append(np.arange(self.channels - 1), -1)
        prior = 0.4 ** np.abs(order[:, None] - order)
        prior[:-1, -1] = 0
        counts = self.move_counts + prior / prior.sum(axis=1, keepdims=True)
        visits = self.move_counts.sum(axis=0)
        gains_db = (self.gain_sums_db + 0.1 * self._nominal_gains_db) / (visits + 0.1)
        return counts / counts.sum(axis=1, keepdims=True), gains_db


def traffic_law(
    packets: NDArray[Any], path: NDArray[np.intp], grid: NDArray[np.intp], contexts: int
) -> Array:
    """The chances `[count, next context, context]`, from arrivals and the contexts around them."""
    # A count between two of the grid's is shared between them, which keeps the mean.
    lower, upper_share = np.divmod(np.interp(packets, grid, np.arange(len(grid))), 1)
    cells = (lower.astype(np.intp) * contexts + path[1:]) * contexts + path[:-1]
    fading, size = FADING[-len(packets) :], (len(grid) + 1) * contexts**2
    counts = np.bincount(cells, fading * (1 - upper_share), size).astype(float)
    counts += np.bincount(cells + contexts**2, fading * upper_share, size)
    law = counts.reshape(-1, contexts, contexts)[:-1]
    # Each context also gets half a slot of the traffic as a whole.
    law += 0.5 * law.sum(axis=2, keepdims=True) / law.sum()
    law /= law.sum(axis=(0, 1))
    return law
