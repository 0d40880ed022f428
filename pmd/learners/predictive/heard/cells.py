"""Beliefs as the rows of a table: what was last heard, and how long ago.

A *cell* is an age and a reading. A failure moves a belief to the cell with the same mean and
variance, so what was known before it is kept.
"""

import bisect
import math

import numpy as np
from numpy.typing import NDArray

from pmd.channel.fading import CLIFF_DB, LOG_LEVEL_PER_DB, Fading, level_of, normal_cdf
from pmd.learners.predictive.levels import shares
from pmd.model.transmitter import Array

AGES, READINGS = 5, 13
CELLS = AGES * READINGS
# Readings span the gains from none upwards, but so many deviations each way at least and at most.
# Rician fading has rare deep fades, and a table that ends above them sends into them.
LEAST_REACH, MOST_REACH = 2.8, 3.5
# After this many reciprocal rates, nothing is left of what was known.
MEMORY = 2.35
_POINTS = np.linspace(-3.6, 3.6, 48)


def _rows_of_normal(points: Array, means: Array, variances: Array) -> Array:
    exponents = -((points - means[:, None]) ** 2) / (2 * variances[:, None])
    weights: Array = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    # Tiny numbers would only slow the arithmetic.
    return np.where(weights > 1e-7, weights, 0)


class Cells:
    """Cell `age * READINGS + reading`. `excesses` are the readings, as levels above the mean."""

    def __init__(self, fading: Fading) -> None:
        self.fading = fading
        noise_variance = (LOG_LEVEL_PER_DB * fading.noise_db * fading.mean) ** 2
        self._trust = fading.variance / (fading.variance + fading.jitter_variance + noise_variance)
        memory_slots = MEMORY / fading.rate_per_slot
        # Most sends follow fresh readings, so young ages lie closer together, down to a slot apart.
        beyond_slots = max(memory_slots - (AGES - 1), 0) * np.linspace(0, 1, AGES - 1) ** 2
        self.ages_slots = np.append(0, np.arange(1, AGES) + beyond_slots)
        self.correlations = [
            max(fading.swing(min(age, memory_slots))[0], 1e-3) for age in self.ages_slots
        ]
        self.variances = fading.variance * (1 - self._trust * np.square(self.correlations))
        self._edges: list[float] = ((self.variances[1:] + self.variances[:-1]) / 2).tolist()
        deviation = math.sqrt(fading.variance)
        self._reach = min(max(0.95 * fading.mean, LEAST_REACH * deviation), MOST_REACH * deviation)
        self.lowest_level = fading.mean - self._reach
        self.reach_deviations = self._reach / deviation
        self.excesses = np.linspace(-self._reach, self._reach, READINGS)

    def nearest(self, level: float, variance: float) -> int:
        age, excess = bisect.bisect(self._edges, variance), (level - self.fading.mean) / self._reach
        # Only a younger cell can hold a belief that is far from the mean.
        while age and abs(excess) > 1.1 * self.correlations[age] + 0.05:
            age -= 1
        reading = round((1 + excess / self.correlations[age]) * (READINGS - 1) / 2)
        return age * READINGS + min(max(reading, 0), READINGS - 1)

    def ageing(self, slots: int) -> Array:
        """`[age, next age]`."""
        return shares(self.ages_slots + slots, self.ages_slots)

    def outcomes(self, needed_db: Array) -> tuple[NDArray[np.float32], Array, NDArray[np.intp]]:
        """For sends that need these gains: the chance `[send, cell, reading]` of a delivery with
        that reading, the chance `[send, cell]` of a failure, and the cell that it leads to.
        """
        fading, mean = self.fading, self.fading.mean
        levels = mean + math.sqrt(fading.variance + fading.jitter_variance) * _POINTS
        blur = (levels[1] - levels[0]) ** 2 / 10
        means = mean + np.outer(self.correlations, self.excesses).ravel()
        smooth = np.repeat(self.variances, READINGS)
        variances = smooth + fading.jitter_variance + blur
        chances = _rows_of_normal(levels, means, variances)
        noise = self._trust * LOG_LEVEL_PER_DB * fading.noise_db * np.maximum(levels, mean / 5)
        step = self.excesses[1] - self.excesses[0]
        heard = _rows_of_normal(
            self.excesses, self._trust * (levels - mean), noise**2 + step**2 / 8
        )
        needed = level_of(needed_db + fading.offset_db, np)[:, None]
        width = np.sqrt((LOG_LEVEL_PER_DB * CLIFF_DB * needed) ** 2 + blur)
        delivers = fading.best_chance * normal_cdf((levels - needed) / width, np)
        failures, first, second = (
            (1 - delivers) * (levels - mean) ** np.arange(3)[:, None, None] @ chances.T
        )
        first, second, share = first / failures, second / failures, smooth / variances
        excesses = means - mean + share * (first + mean - means)
        left = smooth - share**2 * (variances - second + first**2)
        readings = (delivers[:, :, None] * heard).astype(np.float32)
        return chances.astype(np.float32) @ readings, failures, self._holding(excesses, left)

    def _holding(self, excesses: Array, variances: Array) -> NDArray[np.intp]:
        """As `nearest`, for beliefs that have just had news."""
        correlations, excesses = np.array(self.correlations), excesses / self._reach
        oldest = np.searchsorted(-correlations, -np.abs(excesses)) - 1
        ages = np.clip(np.minimum(np.searchsorted(self._edges, variances), oldest), 0, AGES - 2)
        readings = np.rint((1 + excesses / correlations[ages]) * (READINGS - 1) / 2)
        cells: NDArray[np.intp] = ages * READINGS + readings.clip(0, READINGS - 1).astype(np.intp)
        return cells
