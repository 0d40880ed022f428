"""Traffic and channels to try a policy on: drawn from what a link learned, or made harder."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmd.channel import fit
from pmd.channel.fading import LOG_LEVEL_PER_DB, Fading
from pmd_emulator import skipping
from pmd_emulator.hearing import Hearing
from pmd_emulator.scenario import DEFAULT_SLOTS, SPARSE_PACKETS, Scenario
from pmd_emulator.traffic import Poisson
from pmd_tools.export.knowledge import Knowledge
from pmd_traces.blocks import BLOCK_SLOTS, Block, Source

# Long enough to keep frames and spurts whole.
STRETCH_GAPS = 512
# The level is normal, so it may fall under 0. This is a fade of 33 dB.
LEAST_LEVEL_SHARE = 0.1
DRIFT_DB = -3.0
# Under sparse traffic a run is made long enough for this many packets, up to so many slots.
ENOUGH_PACKETS, MOST_SLOTS = 500, 1_000_000


@dataclass(frozen=True)
class Reshuffled:
    """Stretches of `Knowledge.gaps`, each from a random place."""

    gaps: NDArray[np.int64]

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        while True:
            places = random.integers(len(self.gaps)) + np.arange(STRETCH_GAPS)
            quiet_slots, packets = self.gaps.take(places, axis=0, mode="wrap").T
            slots = np.cumsum(quiet_slots + 1) - 1
            for first in range(0, slots[-1] + 1, BLOCK_SLOTS):
                block = np.zeros(min(BLOCK_SLOTS, slots[-1] + 1 - first), np.int64)
                within = slice(*slots.searchsorted([first, first + BLOCK_SLOTS]))
                block[slots[within] - first] = packets[within]
                yield block


@dataclass(frozen=True)
class LearnedFading:
    """Gains that wander as `Fading` with these parameters has it."""

    parameters: tuple[float, ...]

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        fading = Fading(self.parameters)
        keep, push, coast = fading.swing(1)
        step = np.array([[keep, push], [-push, coast]])
        # What a step takes from the variance, noise puts back.
        variances, axes = np.linalg.eigh(np.eye(2) - step @ step.T)
        mixing = axes * np.sqrt(variances.clip(0))
        level, slope = random.normal(size=2).tolist()
        while True:
            levels = []
            for first, second in (random.normal(size=(BLOCK_SLOTS, 2)) @ mixing.T).tolist():
                levels.append(level)
                level, slope = (
                    keep * level + push * slope + first,
                    coast * slope - push * level + second,
                )
            true = fading.mean + math.sqrt(fading.variance) * np.array(levels)
            true += random.normal(0, math.sqrt(fading.jitter_variance), BLOCK_SLOTS)
            yield np.log(true.clip(LEAST_LEVEL_SHARE * fading.mean)) / LOG_LEVEL_PER_DB


@dataclass(frozen=True)
class Halved:
    """Each packet is kept with an even chance."""

    traffic: Source

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        return (random.binomial(block, 0.5) for block in self.traffic.blocks(random))


@dataclass(frozen=True)
class Shifted:
    channel: Source
    shift_db: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        return (block + self.shift_db for block in self.channel.blocks(random))

    def gains(self, random: np.random.Generator) -> skipping.GainAt:
        gain_db_at = skipping.gains(self.channel, random)
        return lambda slot: gain_db_at(slot) + self.shift_db


def enough_slots(rate_packets: float) -> int:
    slots = ENOUGH_PACKETS / max(rate_packets, ENOUGH_PACKETS / MOST_SLOTS)
    return max(round(slots / 1000) * 1000, DEFAULT_SLOTS)


def learned_scenario(known: Knowledge, slots: int, seed: int) -> Scenario:
    return Scenario(
        known.profile,
        Poisson(known.rate_packets) if known.gaps is None else Reshuffled(known.gaps),
        LearnedFading(known.fading),
        slots,
        seed,
        radio_error_db=known.fading[fit.OFFSET],
        hearing=Hearing(Fading(known.fading).noise_db),
        leases=known.rate_packets <= SPARSE_PACKETS,
    )


def drifted(scenario: Scenario) -> Scenario:
    """Half the traffic, on a channel that is 3 dB worse."""
    return dataclasses.replace(
        scenario, traffic=Halved(scenario.traffic), channel=Shifted(scenario.channel, DRIFT_DB)
    )
