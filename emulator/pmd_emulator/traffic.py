"""Generated traffic: packets offered in each slot."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmd_emulator.sources import spells, stationary_law, walk
from pmd_traces.blocks import BLOCK_SLOTS, Block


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


@dataclass(frozen=True)
class Timers:
    """Each has a random phase. A firing is late by up to the jitter, which does not add up."""

    periods_slots: tuple[float, ...]
    firing_packets: tuple[int, ...]
    jitter_slots: float = 0.0

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        phases = random.random(len(self.periods_slots))
        timers = list(zip(self.periods_slots, self.firing_packets, phases, strict=True))
        # Jitter puts some firings off to a later block.
        late = np.empty(0, int)
        for start in itertools.count(0, BLOCK_SLOTS):
            packets = np.zeros(BLOCK_SLOTS + math.ceil(self.jitter_slots) + 1, int)
            packets[: len(late)] = late
            for period_slots, size, phase in timers:
                first, end = (
                    math.ceil(s / period_slots - phase) for s in (start, start + BLOCK_SLOTS)
                )
                slots = (np.arange(first, end) + phase) * period_slots - start
                slots += random.uniform(0, self.jitter_slots, len(slots))
                np.add.at(packets, slots.astype(int), size)
            late = packets[BLOCK_SLOTS:]
            yield packets[:BLOCK_SLOTS]


@dataclass(frozen=True)
class Spurts:
    """Poisson traffic at one rate in a spurt and at another between, for exponential times."""

    spurt_rate_packets: float
    quiet_rate_packets: float
    spurt_slots: float
    quiet_slots: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        phases = (
            (end_slot, self.spurt_rate_packets if on else self.quiet_rate_packets)
            for end_slot, on in spells(self.spurt_slots, self.quiet_slots, random)
        )
        return _poisson_phases(phases, random)


@dataclass(frozen=True)
class Steps:
    """Poisson traffic whose rate is drawn from a list at even intervals."""

    rates_packets: tuple[float, ...]
    step_slots: float

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        phases = (
            (step * self.step_slots, self.rates_packets[random.integers(len(self.rates_packets))])
            for step in itertools.count(1)
        )
        return _poisson_phases(phases, random)


def _poisson_phases(
    phases: Iterator[tuple[float, float]], random: np.random.Generator
) -> Iterator[Block]:
    """Each phase is its end, in slots, and its rate."""
    slot = 0
    for end_slot, rate_packets in phases:
        while slots := min(round(end_slot) - slot, BLOCK_SLOTS):
            yield random.poisson(rate_packets, slots)
            slot += slots
