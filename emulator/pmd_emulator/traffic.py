"""Generated traffic: packets offered in each slot."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmd_emulator.sources import BLOCK_SLOTS, Block, stationary_law, walk


@dataclass(frozen=True)
class Poisson:
    rate_packets: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        while True:
            yield random.poisson(self.rate_packets, BLOCK_SLOTS)


@dataclass(frozen=True)
class Constant:
    rate_packets: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        for start in itertools.count(0, BLOCK_SLOTS):
            slots = np.arange(start, start + BLOCK_SLOTS + 1)
            yield np.diff(np.floor(slots * self.rate_packets + 1e-9)).astype(int)


@dataclass(frozen=True)
class Modulated:
    """The paper's Poisson traffic whose rate follows a hidden chain (its footnote 12).

    With no `rate_packets` the levels are 0 to 4 packets a slot; otherwise they are scaled to it.
    """

    rate_packets: float | None = None

    LAW = (0.0188, 0.3755, 0.0973, 0.4842, 0.0242)
    STAY = (0.99, 0.999, 0.995, 0.999, 0.99)

    @classmethod
    def matrix(cls) -> Block:
        """A chain with the given chances to stay and the given stationary law."""
        leaving = np.multiply(cls.LAW, np.subtract(1, cls.STAY))
        # Fit the flows between different levels to their row and column sums.
        flows = 1 - np.eye(len(leaving))
        for _ in range(200):
            flows *= leaving / flows.sum(axis=0)
            flows *= (leaving / flows.sum(axis=1))[:, None]
        return np.asarray(np.diag(cls.STAY) + flows / np.array(cls.LAW)[:, None])

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        matrix, rates = self.matrix(), np.arange(5.0)
        if self.rate_packets is not None:
            rates *= self.rate_packets / (stationary_law(matrix) @ rates)
        for levels in walk(matrix, random):
            yield random.poisson(rates[levels])


@dataclass(frozen=True)
class Video:
    """Periodic frames in groups of IBBPBBPBBPBB, with log-normal sizes."""

    rate_packets: float
    frames_per_slot: float

    GROUP = (5.0, 0.5, 0.5, 1.5, 0.5, 0.5, 1.5, 0.5, 0.5, 1.5, 0.5, 0.5)
    SPREAD = 0.25

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        means = (
            np.divide(self.GROUP, np.mean(self.GROUP)) * self.rate_packets / self.frames_per_slot
        )
        remainder = 0.0
        for start in itertools.count(0, BLOCK_SLOTS):
            first_frames = np.ceil(
                np.arange(start, start + BLOCK_SLOTS + 1) * self.frames_per_slot - 1e-9
            ).astype(int)
            frames = np.arange(first_frames[0], first_frames[-1])
            noise = random.lognormal(-(self.SPREAD**2) / 2, self.SPREAD, len(frames))
            totals = remainder + np.append(0, np.cumsum(means[frames % len(means)] * noise))
            remainder = totals[-1] % 1
            yield np.diff(np.floor(totals[first_frames - first_frames[0]])).astype(int)
