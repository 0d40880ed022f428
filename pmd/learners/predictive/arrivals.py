"""What the traffic is doing now, and the last few thousand arrivals.

The present is two numbers. The *age* is the slots since the last arrival. The *tempo* is a running
mean of log2(slots a packet), over the last two or three arrivals, rounded down. Both change only
in ways that a sleeping radio's lease can foresee, or when a packet comes.
"""

import itertools
import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pmd.model.radio import RadioModel
from pmd.storage.state import StateError, Stateful, stored
from pmd.wire.messages import Observation

KEPT_ARRIVALS = 4096
# Tempo 0 is sixteen packets a slot or more, and each further one is half as fast.
TEMPOS, FASTEST_OCTAVES = 24, 4
TEMPO_WEIGHT = 0.4
# The first age of each bin: single slots, then steps of a quarter.
AGE_BINS = list(
    itertools.accumulate(range(72), lambda age, _: max(age + 1, age * 5 // 4), initial=0)
)
_OLDEST_SLOTS = AGE_BINS[-1]


class Gaps(NamedTuple):
    """Oldest first. Each began at a tempo, and ended at an age with so many packets."""

    tempos: NDArray[Any]
    ages_slots: NDArray[Any]
    packets: NDArray[Any]


class Arrivals(Stateful):
    """A ring of the slots with arrivals. `count` is how many there have ever been."""

    saved = stored(
        count="count",
        age_slots="age_slots",
        octaves="_octaves",
        tempos="_tempos_in_use",
        ages_slots="_ages_in_use",
        packets="_packets_in_use",
    )

    def __init__(self, model: RadioModel) -> None:
        self._model, self._capacity = model, model.capacity
        self._ring = Gaps(*(np.zeros(KEPT_ARRIVALS, kind) for kind in "BIH"))
        # Element by element, a memoryview is several times quicker than an array.
        self._tempos, self._ages, self._packets = (column.data for column in self._ring)
        self.count = self.age_slots = 0
        self._octaves = FASTEST_OCTAVES - math.log2(model.usual_rate_packets)
        self.rebuild()

    _tempos_in_use = property(lambda self: self._ring.tempos[: self.count])
    _ages_in_use = property(lambda self: self._ring.ages_slots[: self.count])
    _packets_in_use = property(lambda self: self._ring.packets[: self.count])

    def rebuild(self) -> None:
        if min(self.count, self.age_slots) < 0 or self._ring.tempos.max() >= TEMPOS:
            raise StateError("'arrivals' has a wrong value")
        self.tempo = min(max(int(self._octaves), 0), TEMPOS - 1)

    @property
    def usual_gap_slots(self) -> float:
        """How long the next packet may be expected to take."""
        return max(math.pow(2, self._octaves - FASTEST_OCTAVES), self.age_slots)

    def take(self, report: Observation, silent_slots: int) -> None:
        """The slots since the last report. Slots that were missed count as none."""
        if not silent_slots:
            if report.arrived:
                self.add(report.arrived)
            else:
                self.age_slots += 1
            return
        next_slot = report.slot - 1 - silent_slots
        for slot, packets in report.arrivals or ():
            if slot >= next_slot and packets:
                self.age_slots += slot - next_slot
                self.add(packets)
                next_slot = slot + 1
        self.age_slots += report.slot - next_slot

    def add(self, packets: int) -> None:
        """A slot with arrivals. No plan could keep more than the buffer holds."""
        at, age_slots = self.count % KEPT_ARRIVALS, self.age_slots
        self._tempos[at] = self.tempo
        self._ages[at] = age_slots if age_slots < _OLDEST_SLOTS else _OLDEST_SLOTS
        self._packets[at] = packets if packets < self._capacity else self._capacity
        self.count += 1
        self.age_slots = 0
        octaves = math.log2((age_slots + 1) / packets) + FASTEST_OCTAVES
        self._octaves = octaves = self._octaves + TEMPO_WEIGHT * (octaves - self._octaves)
        self.tempo = 0 if octaves < 0 else int(octaves) if octaves < TEMPOS else TEMPOS - 1

    def last_tempos(self, count: int) -> NDArray[Any]:
        places = np.arange(-min(count, KEPT_ARRIVALS), 0) + self.count % KEPT_ARRIVALS
        return self._ring.tempos.take(places, mode="wrap")

    def copy(self) -> Self:
        twin = type(self)(self._model)
        twin.restore(self.snapshot())
        return twin

    def gaps(self) -> Gaps:
        """The last is the present one, which has no packets yet."""
        at, kept = self.count % KEPT_ARRIVALS, min(self.count, KEPT_ARRIVALS)
        present = self.tempo, min(self.age_slots, _OLDEST_SLOTS), 0
        return Gaps._make(
            np.concatenate([column[at:kept], column[:at], [last]], dtype=np.intp)
            for column, last in zip(self._ring, present, strict=True)
        )

    def by_slot(self, most_slots: int, longest_age_slots: int) -> list[int]:
        """The packets of each of the latest slots, with longer silences cut short."""
        _, ages_slots, packets = self.gaps()
        ends = np.cumsum(np.minimum(ages_slots, longest_age_slots) + 1) - 1
        start = max(ends[-1] - most_slots, 0)
        slots = np.zeros(ends[-1] + 1 - start, int)
        slots[ends[ends >= start] - start] = packets[ends >= start]
        arrived: list[int] = slots[:-1].tolist()
        return arrived
