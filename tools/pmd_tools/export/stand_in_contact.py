"""The C source's answer to "is anything getting through?", in Python and in whole numbers.

The states, the turns and the ceiling are those of `pmd.channel.contact`.
"""

import math

from pmd.channel import contact
from pmd.channel.contact import CUT_OFF_SENDS, FAILING_SENDS, FIRST_BARRED_SLOTS
from pmd_tools.export.stand_in_belief import times
from pmd_tools.export.tables import LONGEST_SLOTS, ONE, Tables

# It stands for a margin without end, and fits a byte.
WIDEST_MARGIN_DB = 255
TURNS_DB = [(int(min(margin, WIDEST_MARGIN_DB)), cut) for margin, cut in contact.TURNS_DB]
# Pauses grow in eighths of a slot. By `MOST_FAILURES` they are at their longest.
FIRST_PAUSE_SLOTS = contact.FIRST_PAUSE_SLOTS
PAUSE_RISE, MOST_FAILURES = round(ONE * (contact.PAUSE_GROWTH - 1)), 64
CEILING_STEP_DB, NO_CEILING_DBM = round(10 * math.log10(contact.CEILING_STEP)), 127


class Contact:
    """`failures` are the sends lost in a row. `pause_slots` are left until the next probe."""

    def __init__(self, tables: Tables, seed: int) -> None:
        self._fixed = tables.constants
        self._levels_dbm = sorted({send.tx_power_dbm for send in tables.actions if send.packets})
        self.failures = self.pause_slots = self._hold_sends = self._held_sends = 0
        self.ceiling_dbm, self._draw = NO_CEILING_DBM, seed

    @property
    def turn_db(self) -> tuple[int, int]:
        return TURNS_DB[max(self.failures + 1 - CUT_OFF_SENDS, 0) % len(TURNS_DB)]

    def level_dbm(self, power_dbm: int) -> int:
        """The least level on offer that is no less, or else the highest."""
        return next((x for x in self._levels_dbm if x >= power_dbm), self._levels_dbm[-1])

    def stir(self, value: int) -> None:
        """What a radio has seen sets it apart from others, even with no seed."""
        self._draw = (self._draw + value) * 0x9E3779B1 % 2**32

    def note_loss(self, is_barred: bool) -> None:
        self.failures += 1 if self.failures < MOST_FAILURES else 1 - len(TURNS_DB)
        eighths, tries = 8 * FIRST_PAUSE_SLOTS, self.failures - FAILING_SENDS
        if tries < 0:
            if not is_barred:
                return
            eighths, tries = 8 * FIRST_BARRED_SLOTS, self.failures
        for _ in range(tries):
            eighths = min(eighths + times(PAUSE_RISE, eighths), 8 * self._fixed.longest_pause_slots)
        eighths -= times(self._draw >> 18, max(times(ONE // 3, eighths), 8 * FIRST_PAUSE_SLOTS))
        self.pause_slots = eighths >> 3

    def note_delivery(self, power_dbm: int) -> None:
        most_dbm = self._levels_dbm[-1]
        self._held_sends += 1
        if self.failures >= CUT_OFF_SENDS and power_dbm < most_dbm - CEILING_STEP_DB:
            hold_sends = max(contact.HOLD_GROWTH * self._hold_sends, contact.FIRST_HOLD_SENDS)
            self._hold_sends, self._held_sends = min(hold_sends, LONGEST_SLOTS), 0
            lowered_dbm = self.ceiling_dbm - 2 * CEILING_STEP_DB
            self.ceiling_dbm = power_dbm if lowered_dbm > most_dbm else max(power_dbm, lowered_dbm)
        elif not power_dbm - CEILING_STEP_DB <= self.ceiling_dbm <= most_dbm + CEILING_STEP_DB:
            self.ceiling_dbm, self._hold_sends, self._held_sends = NO_CEILING_DBM, 0, 0
        elif self._held_sends >= self._hold_sends:
            self.ceiling_dbm, self._held_sends = self.ceiling_dbm + CEILING_STEP_DB, 0
        self.failures = self.pause_slots = 0
