"""The C source's correction of the readings, in Python. The two must give the same whole numbers.

One *offset* comes off every reading. A delivery's *margin* is its reading, less the offset and the
gain that the send needed. The offset can be too low by no more than any margin. So it moves

    down  by a margin that is well under 0: the reading says that the send could not get through
    up    by the least recent margin, when the *doubt* is full

The doubt sums the share of each first try that was lost, beyond the forecast and the *stray* loss.
If it fills although a send got through with hardly any margin, the stray loss rises in place of the
offset. So collisions are not taken for a weak radio.

A link that is too cautious loses nothing, so now and then a send *tests* an aim that the forecast
rules out. Tests go on until one is lost, and each loss makes them rarer. They begin anew when the
offset has moved or the mean gain has fallen. That also unlearns what a bad spell taught.

A constant reading less the offset is a number that outcomes alone move, whatever the constant is.
"""

from pmd_tools.export.stand_in_belief import FIRST_BANK, clip, times
from pmd_tools.export.tables import ONE, Constants

# The usual noise of a reading, and the error that is not put down to it.
NOISE_QDB, TOLERANCE_QDB = 6, 12
# Each first try takes the usual doubt off, so that bad luck does not add up.
USUAL_DOUBT, MOST_DOUBT = ONE // 8, 2 * ONE
STRAY_STEP, STRAY_FADING = ONE // 8, ONE // 256
FIRST_TEST_SENDS, TEST_GROWTH, LONGEST_TEST_SENDS = 8, 3, 256
FALLEN_BANKS = 3


class Correction:
    def __init__(self, fixed: Constants) -> None:
        self.offset_qdb = self._first_offset_qdb = fixed.first_offset_qdb
        self._doubt = self._stray = self._least_margin_qdb = 0
        self._test_sends, self._untested_sends, self._tested_bank = FIRST_TEST_SENDS, 0, FIRST_BANK

    @property
    def test_is_due(self) -> bool:
        return self._untested_sends >= self._test_sends

    def weigh(self, chance: int, share: int) -> None:
        """A first try was forecast to have that `chance`, and that `share` of it got through."""
        if not self._doubt:
            self._least_margin_qdb = ONE
        self._doubt = clip(self._doubt + chance - share - self._stray - USUAL_DOUBT, 0, MOST_DOUBT)
        self._stray -= times(STRAY_FADING, self._stray)

    def note_loss(self) -> None:
        if self.test_is_due:
            self._test_sends = min(TEST_GROWTH * self._test_sends, LONGEST_TEST_SENDS)
            self._untested_sends = 0

    def note_delivery(self, margin_qdb: int, bank: int) -> None:
        self._untested_sends = min(self._untested_sends + 1, LONGEST_TEST_SENDS)
        self._tested_bank = max(self._tested_bank, bank)
        self._least_margin_qdb = min(self._least_margin_qdb, margin_qdb)
        if margin_qdb < -TOLERANCE_QDB:
            self._doubt, self._untested_sends = 0, LONGEST_TEST_SENDS
            self._move(margin_qdb, bank)
        elif self._doubt < MOST_DOUBT:
            if self._tested_bank - bank >= FALLEN_BANKS:
                self._move(0, bank)
        elif self._least_margin_qdb < NOISE_QDB:
            self._doubt, self._stray = 0, self._stray + STRAY_STEP
        else:
            self._doubt, self._untested_sends = MOST_DOUBT // 2, 0
            self._move(self._least_margin_qdb, bank)

    def _move(self, by_qdb: int, bank: int) -> None:
        self._test_sends, self._tested_bank, self._least_margin_qdb = FIRST_TEST_SENDS, bank, ONE
        self.offset_qdb += by_qdb
        # What the bench learned is finer than these steps.
        if abs(self.offset_qdb - self._first_offset_qdb) < NOISE_QDB:
            self.offset_qdb = self._first_offset_qdb
