"""The C source's correction of the readings, in Python. The two must give the same whole numbers.

One *offset* comes off every reading, and only a delivery moves it.

    down  if the reading says that the send could not have got through: by as much as it takes
    up    if first tries are lost more often than forecast: until the last loss is explained

The *doubt* sums the losses beyond the forecast and the *stray* ones, which are their slow mean. So
a steady share of collisions raises nothing. A link that is too cautious loses nothing, so now and
then a send *tests* an aim beyond the forecast. Tests go on until one is lost, and each loss makes
them rarer. They begin anew when the offset has moved or the mean gain has fallen.

A constant reading less the offset is a number that outcomes alone move, whatever the constant is.
"""

from pmd_tools.export.stand_in_belief import FIRST_BANK, clip, times
from pmd_tools.export.tables import ONE, Constants

# Twice the usual noise of a reading. A smaller error is neither believed nor corrected.
TOLERANCE_QDB = 12
# Each first try takes the usual doubt off, so that bad luck does not add up.
USUAL_DOUBT, MOST_DOUBT, STRAY_SHARE = ONE // 8, 2 * ONE, ONE // 32
FIRST_TEST_SENDS, TEST_GROWTH, LONGEST_TEST_SENDS = 8, 3, 256
FALLEN_BANKS = 3


class Correction:
    def __init__(self, fixed: Constants) -> None:
        self.offset_qdb = self._first_offset_qdb = fixed.first_offset_qdb
        self._doubt = self._stray = self._lost_qdb = 0
        self._test_sends, self._untested_sends, self._tested_bank = FIRST_TEST_SENDS, 0, FIRST_BANK

    @property
    def test_is_due(self) -> bool:
        return self._untested_sends >= self._test_sends

    def weigh(self, chance: int, got_through: bool) -> None:
        """A first try, which was forecast to have that `chance`."""
        miss = chance - ONE * got_through - self._stray
        self._doubt = clip(self._doubt + miss - USUAL_DOUBT, 0, MOST_DOUBT)
        self._stray = max(self._stray + times(STRAY_SHARE, miss), 0)

    def note_loss(self, needed_qdb: int) -> None:
        self._lost_qdb = needed_qdb
        if self.test_is_due:
            self._test_sends = min(TEST_GROWTH * self._test_sends, LONGEST_TEST_SENDS)
            self._untested_sends = 0

    def note_delivery(self, reading_qdb: int, needed_qdb: int, bank: int) -> None:
        gain_qdb = reading_qdb - self.offset_qdb
        self._untested_sends = min(self._untested_sends + 1, LONGEST_TEST_SENDS)
        self._tested_bank = max(self._tested_bank, bank)
        move_qdb = gain_qdb - needed_qdb
        if move_qdb < -TOLERANCE_QDB:
            self._doubt, self._untested_sends = 0, LONGEST_TEST_SENDS
        elif self._doubt == MOST_DOUBT:
            move_qdb = min(max(gain_qdb - self._lost_qdb, TOLERANCE_QDB), move_qdb)
            self._doubt, self._untested_sends = MOST_DOUBT // 2, 0
        elif self._tested_bank - bank >= FALLEN_BANKS:
            move_qdb = 0
        else:
            return
        self._test_sends, self._tested_bank = FIRST_TEST_SENDS, bank
        self.offset_qdb += move_qdb
        if abs(self.offset_qdb - self._first_offset_qdb) < TOLERANCE_QDB:
            self.offset_qdb = self._first_offset_qdb
