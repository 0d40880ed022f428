"""How a gain wanders, and what a reading, a delivery or a failure says about it.

A *level* is the gain to the power 0.3, which makes Rayleigh and Rician fading nearly normal. It
follows a damped oscillation around its mean, so it is smooth: a Kalman filter tracks it and its
slope. The same code runs on numbers, for a link, and on arrays, for the fit.
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

Number = Any  # A float, or an array of them.

LOG_LEVEL_PER_DB = 0.03 * math.log(10)
# The width of the step from losing all packets to losing none.
CLIFF_DB = 0.55
# After this many reciprocal rates, nothing is left of what was known.
MEMORY = 2.35
_ROOT_TWO = math.sqrt(2)


class Estimate(NamedTuple):
    """The slope is scaled so that it spreads as widely as the level does."""

    level: Number
    slope: Number
    level_variance: Number
    covariance: Number
    slope_variance: Number


class Evidence(NamedTuple):
    """What one slot showed, `gap_slots` after the one before."""

    gap_slots: Number
    outcome: Number  # 1 if anything was delivered, -1 if all was lost, 0 with no send.
    needed_db: Number  # The gain at which the send had an even chance, by the profile.
    has_reading: Number
    reading_db: Number


class Surprise(NamedTuple):
    squared_deviations: Number  # Of the reading.
    reading_variance: Number
    outcome_chance: Number


def normal_cdf(deviations: Number, maths: ModuleType = math) -> Number:
    """Within 0.0003. numpy has no error function."""
    return 0.5 + 0.5 * maths.tanh(deviations * (0.7988 + 0.03528 * deviations * deviations))


def level_of(gain_db: Number, maths: ModuleType = math) -> Number:
    return maths.exp(LOG_LEVEL_PER_DB * gain_db)


def gain_db_of(level: float) -> float:
    return math.log(max(level, 1e-9)) / LOG_LEVEL_PER_DB


def _clip(value: Number, low: float, high: float) -> Number:
    return (abs(value - low) - abs(value - high) + low + high) / 2


class Fading:
    """`parameters` are the mean gain in dB; the logarithms of the level's relative spread, its
    rate of change per slot, its relative jitter from slot to slot, and a reading's noise in dB;
    the profile's error in dB; and the log-odds of a loss that no power cures.
    """

    def __init__(self, parameters: Sequence[Number], maths: ModuleType = math) -> None:
        mean_db, spread, rate, jitter, noise, self.offset_db, stray = parameters
        self._maths, exp = maths, maths.exp
        self.mean = level_of(mean_db, maths)
        self.variance = (self.mean * exp(spread)) ** 2
        self.jitter_variance = (self.mean * exp(jitter)) ** 2
        self.rate_per_slot, self.noise_db = exp(rate), exp(noise)
        self.best_chance = 1 / (1 + exp(stray))

    def unknown(self) -> Estimate:
        return Estimate(self.mean, 0.0, self.variance, 0.0, self.variance)

    def _swing(self, slots: Number) -> tuple[Number, Number, Number]:
        """The weights of level on level, slope on level, and slope on slope, after `slots`."""
        maths, phase = self._maths, self.rate_per_slot * slots
        decay = maths.exp(-phase)
        sine, cosine = decay * maths.sin(phase), decay * maths.cos(phase)
        return cosine + sine, _ROOT_TWO * sine, cosine - sine

    def correlation(self, slots: float) -> float:
        return float(self._swing(slots)[0])

    def level_after(self, known: Estimate, slots: Number) -> tuple[Number, Number]:
        """The first and third fields of `after`, for less work."""
        level, slope, first, both, second = known
        (keep, push, _), mean, variance = self._swing(slots), self.mean, self.variance
        spread = keep * (keep * (first - variance) + 2 * push * both)
        spread += variance + push * push * (second - variance)
        return mean + keep * (level - mean) + push * slope, abs(spread)

    def after(self, known: Estimate, slots: Number) -> Estimate:
        level, slope, first, both, second = known
        (keep, push, coast), variance = self._swing(slots), self.variance
        excess, first, second = level - self.mean, first - variance, second - variance
        return Estimate(
            self.mean + keep * excess + push * slope,
            coast * slope - push * excess,
            abs(variance + keep * (keep * first + 2 * push * both) + push * push * second),
            push * (coast * second - keep * first) + (keep * coast - push * push) * both,
            abs(variance + push * (push * first - 2 * coast * both) + coast * coast * second),
        )

    def gain_db_at(self, level: float, variance: float, deviations: float) -> float:
        """So far above a belief, as the profile would have it: the radio's error is taken off."""
        deviation = math.sqrt(variance + self.jitter_variance)
        return gain_db_of(level + deviations * deviation) - float(self.offset_db)

    def chance(self, level: Number, variance: Number, needed_db: Number) -> Number:
        """That a send gets through, if the smooth level has this mean and variance."""
        needed = level_of(needed_db + self.offset_db, self._maths)
        total = variance + self.jitter_variance + (LOG_LEVEL_PER_DB * CLIFF_DB * needed) ** 2
        return self.best_chance * normal_cdf((level - needed) / total**0.5, self._maths)

    def update(self, known: Estimate, seen: Evidence) -> tuple[Estimate, Surprise]:
        """The reading comes in exactly, and the outcome by matching the mean and the variance."""
        maths = self._maths
        level, slope, first, both, second = self.after(known, seen.gap_slots)
        prior = first + self.jitter_variance
        reading = level_of(seen.reading_db, maths)
        noise = LOG_LEVEL_PER_DB * self.noise_db * (reading + abs(level)) / 2
        reading_variance = prior + noise * noise
        weight = seen.has_reading * prior / reading_variance
        mean, variance = level + weight * (reading - level), prior * (1 - weight)
        squared_deviations = seen.has_reading * (reading - level) ** 2 / reading_variance

        needed = level_of(seen.needed_db + self.offset_db, maths)
        width = maths.sqrt(variance + (LOG_LEVEL_PER_DB * CLIFF_DB * needed) ** 2)
        margin = _clip((mean - needed) / width, -4, 4)
        delivers = self.best_chance * normal_cdf(margin, maths)
        chance = (1 - seen.outcome) / 2 + seen.outcome * delivers
        pull = seen.outcome * self.best_chance * 0.39894 * maths.exp(-margin * margin / 2) / chance
        share = variance / width
        mean = mean + share * pull
        variance = variance - share * share * _clip(pull * (pull + margin), 0, 1)

        shift, shrink = (mean - level) / prior, (prior - variance) / (prior * prior)
        estimate = Estimate(
            level + first * shift,
            slope + both * shift,
            first - first * first * shrink,
            both - first * both * shrink,
            second - both * both * shrink,
        )
        return estimate, Surprise(squared_deviations, reading_variance, chance)
