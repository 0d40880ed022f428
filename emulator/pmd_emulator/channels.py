"""Generated channels: the gain, in dB, in each slot."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pmd.model.transmitter import Array
from pmd.wire.protocol import MAX_GAIN_DB, MIN_GAIN_DB
from pmd_emulator import skipping
from pmd_emulator.sources import SkippingWalk, stationary_law, walk
from pmd_traces.blocks import BLOCK_SLOTS, Block, Source


def neighbour_matrix(states: int) -> Array:
    """The paper scenario's chain: weights 0.4 to stay and 0.3 for each neighbour."""
    weights = 0.4 * np.eye(states) + 0.3 * (np.eye(states, k=1) + np.eye(states, k=-1))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class Chain:
    gains_db: tuple[float, ...]
    matrix: Array

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        for states in walk(self.matrix, random):
            yield np.take(self.gains_db, states)

    def gains(self, random: np.random.Generator) -> Callable[[int], float]:
        state_at = SkippingWalk(self.matrix, random).state_at
        return lambda slot: self.gains_db[state_at(slot)]


@dataclass(frozen=True)
class Drifting:
    """A chain whose matrix takes a random walk: noise on each entry, clipped and normalised."""

    gains_db: tuple[float, ...]
    matrix: Array

    NOISE = 1e-3

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        matrix = self.matrix.copy()
        state = int(random.choice(len(matrix), p=stationary_law(matrix)))
        while True:
            states = []
            # Short blocks: a real-time run must never wait long for the next one.
            for draw in random.random(32):
                states.append(state)
                state = int(matrix[state].cumsum()[:-1].searchsorted(draw, side="right"))
                matrix += random.normal(0, self.NOISE, matrix.shape)
                np.maximum(matrix, 0, out=matrix)
                matrix /= matrix.sum(axis=1, keepdims=True)
            yield np.take(self.gains_db, states)


@dataclass(frozen=True)
class Fading:
    """Clarke's model: many equal paths from all round, each with its own Doppler shift.

    A steady direct path has `rice_factor` times their power. With none, the fading is Rayleigh.
    """

    mean_gain_db: float
    doppler_cycles_per_slot: float
    rice_factor: float = 0.0

    PATHS = 64

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        paths, size = self._paths(random), BLOCK_SLOTS // 16
        for start in itertools.count(0, size):
            yield self._gains_db(np.arange(start, start + size)[:, None], *paths)

    def gains(self, random: np.random.Generator) -> Callable[[int], float]:
        paths = self._paths(random)
        return lambda slot: float(self._gains_db(np.array([[slot]]), *paths)[0])

    def _paths(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Their shifts and phases, in cycles."""
        # Half a circle has every shift once; twin shifts would bias a run's mean power.
        angles = np.pi * (np.arange(self.PATHS) + random.random(self.PATHS)) / self.PATHS
        return self.doppler_cycles_per_slot * np.cos(angles), random.random(self.PATHS)

    def _gains_db(self, column_of_slots: Block, shifts: Array, phases: Array) -> Array:
        cycles = column_of_slots * shifts + phases
        field = np.exp(2j * np.pi * cycles).sum(axis=1) + math.sqrt(self.rice_factor * self.PATHS)
        power = np.abs(field) ** 2 / (self.PATHS * (1 + self.rice_factor))
        gains_db = self.mean_gain_db + 10 * np.log10(power)
        return np.asarray(np.minimum(np.maximum(gains_db, MIN_GAIN_DB), MAX_GAIN_DB))


@dataclass(frozen=True)
class Still:
    gain_db: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        return itertools.repeat(np.full(BLOCK_SLOTS, self.gain_db))

    def gains(self, random: np.random.Generator) -> Callable[[int], float]:
        return lambda _: self.gain_db


@dataclass(frozen=True)
class Walking:
    """A slow sine in dB on top of another channel, as when someone walks to and fro."""

    channel: Source
    amplitude_db: float
    period_slots: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        start = 0
        for block in self.channel.blocks(random):
            yield self._moved_db(block, np.arange(start, start + len(block)))
            start += len(block)

    def gains(self, random: np.random.Generator) -> Callable[[int], float]:
        gain_db_at = skipping.gains(self.channel, random)
        return lambda slot: float(self._moved_db(gain_db_at(slot), slot))

    def _moved_db(self, gains_db: Block | float, slots: Block | int) -> Array:
        moved_db = gains_db + self.amplitude_db * np.sin(2 * np.pi * slots / self.period_slots)
        return np.asarray(np.minimum(np.maximum(moved_db, MIN_GAIN_DB), MAX_GAIN_DB))
