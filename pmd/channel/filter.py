"""What a reading, a delivery or a loss says about the channel.

Three things are hidden. A *local mean* wanders slowly, as when someone walks. The level fades
around it. And other senders may be in a *burst*, which destroys most packets at any power:

    level = local mean x (1 + excess)

A Kalman filter follows the logarithm of the local mean, the excess and its slope. A reading comes
in exactly. An outcome comes in by matching the mean and the variance, over three explanations: the
gain was too low, it was on the cliff and some packets made it, or it was enough and others
collided. Bayes' rule on the same explanations gives the chance of a burst.

The same code runs on numbers, for a link, and on arrays, for the fit.
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

from pmd.channel.fading import CLIFF_DB, LOG_LEVEL_PER_DB, Fading, Number, level_of, normal_cdf

BURST_LOSS = 0.8
# A reading that is further off than this many deviations hints that the local mean has jumped.
# This share of its further squared error goes into that mean's variance.
SURPRISING_DEVIATIONS, JUMP_SHARE = 3, 0.2


class Estimate(NamedTuple):
    """`local` is the logarithm of a level. The slope is scaled to spread as the excess does."""

    local: Number
    excess: Number
    slope: Number
    local_variance: Number
    excess_variance: Number
    slope_variance: Number
    local_excess: Number  # This and the next two are covariances.
    local_slope: Number
    excess_slope: Number
    burst_chance: Number


class Evidence(NamedTuple):
    """What one slot showed, `gap_slots` after the one before."""

    gap_slots: Number
    delivered: Number
    lost: Number
    partly: Number  # The chance of just these losses on the cliff, if some got through.
    needed_db: Number  # The reading at which the send had an even chance.
    has_reading: Number
    reading_db: Number


class Outlook(NamedTuple):
    """The smooth level's mean and variance, both relative to the local mean `scale`."""

    scale: float
    level: float
    variance: float


class Filter:
    """`parameters` are `Fading`'s, whose stray loss is that outside bursts; then the logarithms of
    the local mean's spread and rate; and a burst's log-odds and the logarithm of its length.
    """

    def __init__(self, parameters: Sequence[Number], maths: ModuleType = math) -> None:
        self.fading, self._maths = Fading(parameters[:7], maths), maths
        spread, self._local_rate, odds, self.burst_slots = map(maths.exp, parameters[7:])
        self._mean = LOG_LEVEL_PER_DB * parameters[0]
        self._local_variance, self.burst_share = spread * spread, odds / (1 + odds)
        self._variance, self.jitter = (maths.exp(2 * parameters[at]) for at in (1, 3))

    def unknown(self) -> Estimate:
        variances = self._local_variance, self._variance, self._variance
        return Estimate(self._mean, 0.0, 0.0, *variances, 0.0, 0.0, 0.0, self.burst_share)

    def outlook(self, known: Estimate, slots: int) -> Outlook:
        """What `after` says of the level, for less work."""
        local, excess, slope, slow, first, second, with_excess, with_slope, both, _ = known
        (keep, push, _), variance = self.fading.swing(slots), self._variance
        stay = math.exp(-self._local_rate * slots)
        spread = keep * (keep * (first - variance) + 2 * push * both) + variance
        spread += push * push * (second - variance) + self._local_variance
        spread += stay * (stay * (slow - self._local_variance) + 2 * keep * with_excess)
        spread += 2 * stay * push * with_slope
        scale = math.exp(self._mean + stay * (local - self._mean))
        return Outlook(scale, 1 + keep * excess + push * slope, abs(spread))

    def burst_chance(self, known: Estimate, slots: Number) -> Number:
        stay = self._maths.exp(-slots / self.burst_slots)
        return self.burst_share + stay * (known.burst_chance - self.burst_share)

    def after(self, known: Estimate, slots: Number) -> Estimate:
        local, excess, slope, slow, first, second, with_excess, with_slope, both, _ = known
        (keep, push, coast), variance = self.fading.swing(slots), self._variance
        stay = self._maths.exp(-self._local_rate * slots)
        first, second = first - variance, second - variance
        return Estimate(
            self._mean + stay * (local - self._mean),
            keep * excess + push * slope,
            coast * slope - push * excess,
            self._local_variance + stay * stay * (slow - self._local_variance),
            variance + keep * (keep * first + 2 * push * both) + push * push * second,
            variance + push * (push * first - 2 * coast * both) + coast * coast * second,
            stay * (keep * with_excess + push * with_slope),
            stay * (coast * with_slope - push * with_excess),
            push * (coast * second - keep * first) + (keep * coast - push * push) * both,
            self.burst_chance(known, slots),
        )

    def chance(self, outlook: Outlook, needed_db: Number, maths: ModuleType = math) -> Number:
        """That the reading is at least what a send needs."""
        needed = level_of(needed_db, maths) / outlook.scale
        total = outlook.variance + self.jitter + (LOG_LEVEL_PER_DB * CLIFF_DB * needed) ** 2
        return normal_cdf((outlook.level - needed) / total**0.5, maths)

    def update(self, known: Estimate, seen: Evidence) -> tuple[Estimate, Number, Number, Number]:
        """With the reading's squared deviations and variance, and the chance of the outcome."""
        maths, fading = self._maths, self.fading
        known = self.after(known, seen.gap_slots)
        local, excess, slope, slow, first, second, with_excess, with_slope, both, burst = known
        on_local, on_excess, on_slope = slow + with_excess, first + with_excess, both + with_slope
        level, prior, scale = 1 + excess, abs(on_local + on_excess) + self.jitter, maths.exp(local)

        reading = _clip(level_of(seen.reading_db, maths) / scale, 0, 4)
        noise = LOG_LEVEL_PER_DB * fading.noise_db * (reading + abs(level)) / 2
        spread, miss = prior + noise * noise, seen.has_reading * (reading - level)
        mean, variance = level + miss * prior / spread, prior - seen.has_reading * prior**2 / spread

        needed = _clip(level_of(seen.needed_db, maths) / scale, 0, 1e3)
        cliff = LOG_LEVEL_PER_DB * CLIFF_DB * needed
        width = maths.sqrt(variance + cliff * cliff)
        margin = _clip((mean - needed) / width, -4, 4)
        enough, density = normal_cdf(margin, maths), 0.39894 * maths.exp(-margin * margin / 2)
        clear = fading.best_chance**seen.delivered * (1 - fading.best_chance) ** seen.lost
        in_burst = burst * ((1 - BURST_LOSS) ** seen.delivered * BURST_LOSS**seen.lost)
        above, below = in_burst + (1 - burst) * clear, 1.0 * (seen.delivered == 0)
        on_cliff = seen.partly * 2.5 * density * cliff / width
        chance = below + (above - below) * enough + on_cliff
        pull = ((above - below) * density - margin * on_cliff) / chance
        sharpening = _clip(pull * (pull + margin) + on_cliff / chance, 0, 1)
        mean = mean + variance / width * pull
        variance = variance - (variance / width) ** 2 * sharpening

        shift, shrink = (mean - level) / prior, (prior - variance) / (prior * prior)
        factor = _clip(1 + on_local * shift, 0.2, 4)
        jump = _clip(JUMP_SHARE * (miss * miss - SURPRISING_DEVIATIONS**2 * spread), 0, 0.5)
        estimate = Estimate(
            local + maths.log(factor),
            _clip((excess + on_excess * shift) / factor, -1.5, 3),
            _clip((slope + on_slope * shift) / factor, -3, 3),
            _clip(slow - on_local * on_local * shrink + jump, 0, 2),
            first - on_excess * on_excess * shrink,
            second - on_slope * on_slope * shrink,
            with_excess - on_local * on_excess * shrink,
            with_slope - on_local * on_slope * shrink,
            both - on_excess * on_slope * shrink,
            (in_burst * enough + burst * (below * (1 - enough) + on_cliff)) / chance,
        )
        return estimate, miss * miss / spread, spread * scale * scale, chance


def _clip(value: Number, low: float, high: float) -> Number:
    if type(value) is float:
        return low if value < low else high if value > high else value
    return value.clip(low, high)
