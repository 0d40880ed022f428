"""How a gain fades around its mean.

A *level* is the gain to the power 0.3, which makes Rayleigh and Rician fading nearly normal. It
follows a damped oscillation, so it is smooth. After t slots, at a rate r,

    excess(t) = e^-rt ((cos rt + sin rt) excess + root 2 sin rt slope) + noise

The same code runs on numbers, for a link, and on arrays, for the fit.
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

Number = Any  # A float, or an array of them.

LOG_LEVEL_PER_DB = 0.03 * math.log(10)
# The width of the step from losing all packets to losing none.
CLIFF_DB = 0.55
_ROOT_TWO = math.sqrt(2)


def normal_cdf(deviations: Number, maths: ModuleType = math) -> Number:
    """Within 0.0003. numpy has no error function."""
    return 0.5 + 0.5 * maths.tanh(deviations * (0.7988 + 0.03528 * deviations * deviations))


def level_of(gain_db: Number, maths: ModuleType = math) -> Number:
    return maths.exp(LOG_LEVEL_PER_DB * gain_db)


def gain_db_of(level: float) -> float:
    return math.log(max(level, 1e-9)) / LOG_LEVEL_PER_DB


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

    def swing(self, slots: Number) -> tuple[Number, Number, Number]:
        """The weights of level on level, slope on level, and slope on slope, after `slots`."""
        maths, phase = self._maths, self.rate_per_slot * slots
        decay = maths.exp(-phase)
        sine, cosine = decay * maths.sin(phase), decay * maths.cos(phase)
        return cosine + sine, _ROOT_TWO * sine, cosine - sine

    def gain_db_at(self, level: float, variance: float, deviations: float) -> float:
        """So far above a belief, as the profile would have it: the radio's error is taken off."""
        deviation = math.sqrt(variance + self.jitter_variance)
        return gain_db_of(level + deviations * deviation) - float(self.offset_db)
