"""A watcher that keeps what the report draws of one run, in memory that does not grow with it."""

import math

import numpy as np

from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.settings import MAX_SLOTS
from pmd_emulator.slot_log import SlotLog
from pmd_emulator.totals import Totals

MARKS = 300
TIMELINE_SLOTS = 200


class History:
    """`means` has (slots, power in mW, buffer cost, delay in ms) since the start.

    `ending` is the last slots.
    """

    def __init__(self, slots: int, link: str | None = None) -> None:
        self._link = link
        marks = np.geomspace(min(10, slots), slots, MARKS).round().astype(int).tolist()
        self._marks = [math.inf, *sorted(set(marks), reverse=True)]
        self.means: list[tuple[int, float, float, float]] = []
        self.ending_slot = max(slots - TIMELINE_SLOTS, 0)
        self.ending = SlotLog()
        self.totals = Totals(0.0, 0.0)

    def stride_slots(self, radio: EmulatedRadio) -> int:
        if self._link not in (None, radio.observation.link):
            return MAX_SLOTS
        return max(int(min(self._marks[-1], self.ending_slot)) - radio.totals.slots, 1)

    def __call__(self, radio: EmulatedRadio, before: Observation) -> None:
        if self._link not in (None, before.link):
            return
        self.totals = totals = radio.totals
        if totals.slots >= self._marks[-1]:
            while totals.slots >= self._marks[-1]:
                self._marks.pop()
            self.means.append(
                (totals.slots, totals.power_mw, totals.buffer_cost, totals.mean_delay_ms)
            )
        if totals.slots > self.ending_slot:
            self.ending(radio, before)
