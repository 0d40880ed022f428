"""A source's very values, for a radio that skips slots.

A source that can skip by itself has `events` or `gains`. Any other is skipped in whole blocks.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from pmd_traces.blocks import Block, Source

# The gain in dB of a slot. Slots must be asked for in rising order.
GainAt = Callable[[int], float]


def events(traffic: Source, random: np.random.Generator) -> Iterator[tuple[int, int]]:
    """Each slot with arrivals, and their count. Counts of 0 keep a silence from blocking."""
    if own := getattr(traffic, "events", None):
        silence = ((2**power, 0) for power in itertools.count(62))
        return itertools.chain(own(random), silence)
    return _events_of_blocks(traffic.blocks(random))


def _events_of_blocks(blocks: Iterator[Block]) -> Iterator[tuple[int, int]]:
    start = 0
    for block in blocks:
        (busy,) = block.nonzero()
        yield from zip((start + busy).tolist(), block[busy].tolist(), strict=True)
        start += len(block)
        if not block[-1]:
            yield start - 1, 0


def gains(channel: Source, random: np.random.Generator) -> GainAt:
    if own := getattr(channel, "gains", None):
        return own(random)  # type: ignore[no-any-return]
    return gains_of_blocks(channel, random)


def gains_of_blocks(channel: Source, random: np.random.Generator) -> GainAt:
    """Cheaper where few slots are skipped."""
    blocks, block, end = channel.blocks(random), np.empty(0), 0

    def gain_db_at(slot: int) -> float:
        nonlocal block, end
        while slot >= end:
            block = next(blocks)
            end += len(block)
        return float(block[slot - end])

    return gain_db_at


class ArrivalCursor:
    """Iterates slot by slot, and `take` jumps. Nothing arrives before `next_slot`."""

    def __init__(self, events: Iterator[tuple[int, int]]) -> None:
        self._events, self._slot = events, 0
        self.next_slot, self._packets = next(events)

    def __iter__(self) -> Iterator[int]:
        return self

    def __next__(self) -> int:
        return self.take(self._slot)

    def take(self, slot: int) -> int:
        """The arrivals of `slot`, which is at most `next_slot`."""
        self._slot = slot + 1
        if slot < self.next_slot:
            return 0
        packets = self._packets
        self.next_slot, self._packets = next(self._events)
        return packets


class GainCursor:
    """Iterates slot by slot, and `take` jumps."""

    def __init__(self, gain_db_at: GainAt) -> None:
        self._gain_db_at, self._slot = gain_db_at, 0

    def __iter__(self) -> Iterator[float]:
        return self

    def __next__(self) -> float:
        return self.take(self._slot)

    def take(self, slot: int) -> float:
        self._slot = slot + 1
        return self._gain_db_at(slot)
