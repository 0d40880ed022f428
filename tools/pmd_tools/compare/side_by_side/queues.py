"""The queue and the meter of one radio for each setting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.config.profile import Profile
from pmd_tools.compare.curve import Point, Setting


class Queues:
    """In each slot: take what is delivered off `buffer`, add to `power_sum_w`, and `end_slot`."""

    def __init__(self, profile: Profile, settings: Sequence[Setting]) -> None:
        self._profile, self._settings = profile, settings
        self.buffer = np.zeros(len(settings), np.intp)
        self.power_sum_w = np.zeros(len(settings))
        self._holding_sum = np.zeros_like(self.buffer)
        self._admitted_sum = np.zeros_like(self.buffer)
        self._slots = self._arrived = self._unavoidable = 0

    def end_slot(self, arrived: int) -> None:
        self._slots += 1
        self._holding_sum += self.buffer
        if arrived:
            capacity = self._profile.buffer_packets
            self._arrived += arrived
            self._unavoidable += max(arrived - capacity, 0)
            admitted = np.minimum(capacity - self.buffer, arrived)
            self._admitted_sum += admitted
            self.buffer += admitted

    def wait(self, slots: int) -> None:
        """Slots in which nothing leaves or arrives."""
        if slots:
            self._slots += slots
            self._holding_sum += slots * self.buffer

    def points(self) -> list[Point]:
        """The mean delay is by Little's law."""
        dropped = self._arrived - self._admitted_sum
        avoidable, delivered = dropped - self._unavoidable, self._admitted_sum - self.buffer
        costs = (self._holding_sum + self._profile.drop_penalty * avoidable) / self._slots
        delays_ms = self._profile.slot_ms * (1 + self._holding_sum / np.maximum(delivered, 1))
        shares = np.where(delivered, avoidable / max(self._arrived, 1), self._arrived > 0)
        columns = (costs, 1e3 * self.power_sum_w / self._slots, delays_ms, dropped, shares)
        return [
            Point(setting, cost, power_mw, delay_ms, None, drops, share)
            for setting, cost, power_mw, delay_ms, drops, share in zip(
                self._settings, *(column.tolist() for column in columns), strict=True
            )
        ]


def column(settings: Sequence[Setting], key: str, default: float = 0) -> NDArray[Any]:
    return np.array([setting.get(key, default) for setting in settings])
