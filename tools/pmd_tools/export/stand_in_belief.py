"""The channel half of the C source, in Python. The two must give the same whole numbers."""

import bisect
import math

from pmd.learners.predictive.heard.cells import READINGS
from pmd_tools.export.tables import DEVIATION, LONGEST_SLOTS, MOST_LEVEL, ONE, Tables

# A reading whose squared miss is this many variances makes the belief start anew.
SURPRISE = 12
# The drift remembers 32 beliefs, so it settles at 32 times the error of the mean. The bank changes
# when that error is a quarter of the step between banks, which is quick enough for a walk.
DRIFT_FADING, DRIFT_LIMIT = ONE // 32, 8
# Banks are this far apart, and `FIRST_BANK` is the learned mean. A plan is solved for that one,
# and for those that are `PLAN_BANKS` under and over it.
BANK_QDB, FIRST_BANK, PLAN_BANKS = 6, 16, 4


def clip(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def times(weight: int, value: int) -> int:
    return (weight * value + ONE // 2) >> 14


def ratio(top: int, bottom: int) -> int:
    size = min((abs(top) << 14) // bottom, 8 * ONE - 1)
    return -size if top < 0 else size


def deviation_of(variance: int) -> int:
    return math.isqrt(variance << 6)


class Belief:
    """It holds for the slot `age_slots` ago."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._fixed = tables, tables.constants
        self._last_slots = [band.last_slots for band in tables.bands]
        self.level = self.slope = self.covariance = self.drift = 0
        self.level_variance = self.slope_variance = ONE
        self.age_slots, self.bank = LONGEST_SLOTS, FIRST_BANK

    def band_of(self, slots: int) -> int:
        return bisect.bisect_left(self._last_slots, slots)

    def level_of(self, gain_qdb: int) -> int:
        levels, fixed = self._tables.levels, self._fixed
        place = gain_qdb - fixed.lowest_qdb - self.bank * BANK_QDB
        place = clip(place, 0, 4 * (len(levels) - 2))
        low, high = levels[place >> 2], levels[(place >> 2) + 1]
        return low + ((high - low) * (place & 3) >> 2)

    def forecast(self, band: int) -> tuple[int, int]:
        """The level and its variance."""
        _, keep, push, _ = self._tables.bands[band]
        first = times(keep, self.level_variance - ONE) + times(push, self.covariance)
        second = times(keep, self.covariance) + times(push, self.slope_variance - ONE)
        return (
            clip(times(keep, self.level) + times(push, self.slope), -MOST_LEVEL, MOST_LEVEL),
            clip(ONE + times(keep, first) + times(push, second), 1, ONE),
        )

    def cell_of(self, band: int) -> int:
        """Counted through the three plans."""
        ages, age, (level, variance) = self._tables.ages, 0, self.forecast(band)
        while age < len(ages) - 1 and variance > ages[age].most_variance:
            if abs(level) > ages[age + 1].most_level:
                break
            age += 1
        reading = READINGS // 2 + times(ages[age].cells_per_level, level)
        off = 2 * (self.bank - FIRST_BANK)
        plan = (off >= -PLAN_BANKS) + (off > PLAN_BANKS)
        return (plan * len(ages) + age) * READINGS + clip(reading, 0, READINGS - 1)

    def _move_on(self, ago_slots: int) -> int:
        """To the slot `ago_slots` before the present one. Returns the share that is forgotten."""
        ago_slots = min(ago_slots, self.age_slots)
        band = self.band_of(self.age_slots - ago_slots)
        _, keep, push, coast = self._tables.bands[band]
        level, variance = self.forecast(band)
        first = times(coast, self.covariance) - times(push, self.level_variance - ONE)
        second = times(coast, self.slope_variance - ONE) - times(push, self.covariance)
        self.slope = clip(
            times(coast, self.slope) - times(push, self.level), -MOST_LEVEL, MOST_LEVEL
        )
        self.covariance = clip(times(keep, first) + times(push, second), -ONE, ONE)
        self.slope_variance = clip(ONE + times(coast, second) - times(push, first), 1, ONE)
        self.level, self.level_variance, self.age_slots = level, variance, ago_slots
        return ONE - keep

    def take_reading(self, ago_slots: int, gain_qdb: int) -> None:
        fixed, forgotten = self._fixed, self._move_on(ago_slots)
        reading = self.level_of(gain_qdb)
        miss = clip(reading - self.level, -MOST_LEVEL, MOST_LEVEL)
        noise = fixed.noise + times(fixed.noise_per_level, times(ONE // 2, reading + self.level))
        noise = clip(noise, DEVIATION // 32, 8 * DEVIATION)
        blur = (noise * noise >> 6) + fixed.jitter
        if miss * miss >> 6 > SURPRISE * (self.level_variance + blur):
            self.level_variance, self.covariance, self.slope_variance = ONE, 0, ONE
        total = self.level_variance + blur
        on_level = ratio(self.level_variance, total)
        on_slope = clip(ratio(self.covariance, total), -2 * ONE, 2 * ONE)
        self.slope_variance -= times(on_slope, self.covariance)
        self.covariance -= times(on_level, self.covariance)
        self.level_variance -= times(on_level, self.level_variance)
        self._correct(times(on_level, miss), times(on_slope, miss), forgotten)

    def take_failure(self, ago_slots: int, needed_qdb: int) -> None:
        fixed, forgotten = self._fixed, self._move_on(ago_slots)
        width = deviation_of(self.level_variance + fixed.jitter + fixed.cliff)
        margin = times(4, ratio(self.level - self.level_of(needed_qdb), width))
        pull, shrink = self._tables.failures[16 + clip(margin, -16, 16)]
        on_level = clip(ratio(self.level_variance, 16 * width), -ONE, ONE)
        on_slope = clip(ratio(self.covariance, 16 * width), -ONE, ONE)
        self.level_variance -= times(shrink, times(on_level, on_level))
        self.covariance -= times(shrink, times(on_level, on_slope))
        self.slope_variance -= times(shrink, times(on_slope, on_slope))
        self._correct(-times(on_level, pull), -times(on_slope, pull), forgotten)

    def _correct(self, by_level: int, by_slope: int, forgotten: int) -> None:
        """Corrections that keep to one side show that the mean has moved."""
        fixed = self._fixed
        level, slope = self.level + by_level, self.slope + by_slope
        drift = self.drift + by_level - times(forgotten, times(DRIFT_FADING, self.drift))
        if abs(level) > fixed.reach:
            drift += level
        high, low = DRIFT_LIMIT * fixed.down_shift, DRIFT_LIMIT * fixed.up_shift
        if drift > high and self.bank < 2 * FIRST_BANK:
            self.bank, drift = self.bank + 1, 0
            level = times(fixed.up_scale, level) + fixed.up_shift
        elif drift < low and self.bank > 0:
            self.bank, drift = self.bank - 1, 0
            level = times(fixed.down_scale, level) + fixed.down_shift
        self.drift = clip(drift, low, high)
        self.level = clip(level, -MOST_LEVEL, MOST_LEVEL)
        self.slope = clip(slope, -MOST_LEVEL, MOST_LEVEL)
        self.level_variance = clip(self.level_variance, 1, ONE)
        self.covariance = clip(self.covariance, -ONE, ONE)
        self.slope_variance = clip(self.slope_variance, 1, ONE)
