"""Other senders on the air: they destroy a share of the packets, whatever the power."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmd_emulator.sources import spells

# The share of packets that collide in a slot. Slots must be asked for in rising order.
ShareAt = Callable[[int], float]


@dataclass(frozen=True)
class Collisions:
    """Steady, or in bursts of exponential length if there are gaps between them."""

    share: float = 0.0
    burst_slots: float = 1.0
    gap_slots: float = 0.0

    @property
    def mean_share(self) -> float:
        return self.share * self.burst_slots / (self.burst_slots + self.gap_slots)

    def shares(self, random: np.random.Generator) -> ShareAt:
        if not self.gap_slots:
            return lambda _: self.share
        coming, end_slot, in_burst = spells(self.burst_slots, self.gap_slots, random), 0.0, False

        def share_at(slot: int) -> float:
            nonlocal end_slot, in_burst
            while slot >= end_slot:
                end_slot, in_burst = next(coming)
            return self.share if in_burst else 0.0

        return share_at
