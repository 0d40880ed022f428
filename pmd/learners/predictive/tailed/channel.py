"""What the solver needs of a radio with a tail. A cell is (others' age, idle time).

A busy slot is charged at once for all the time by which it lengthens the tail, and for a wake-up if
that had ended. So a send just after another packet is nearly free, and so is another packet just
after a send. The plan sees both, and waits for a free ride if the others' rhythm promises one.
"""

import functools
from collections.abc import Generator

import numpy as np

from pmd.learners.predictive.levels import Floats, buffer_levels, shares
from pmd.learners.predictive.solver import Channel, Option
from pmd.learners.predictive.tailed.others import AGE_BINS, STEADY_SLOTS, Rhythm
from pmd.model.radio import RadioModel
from pmd.model.tail import Tail
from pmd.model.transmitter import IMPOSSIBLE, Array

IDLE_POINTS = 7
CELLS = AGE_BINS * IDLE_POINTS


@functools.lru_cache(maxsize=4)
def idle_points(tail: Tail) -> Array:
    """-1 is a slot that is itself busy. The last is asleep, and those between span the tail.

    They are closest at its start, where it is decided whether a lone packet follows a batch.
    """
    spread = np.rint(tail.slots * np.linspace(0, 1, IDLE_POINTS - 2) ** 2)
    inside = np.unique(np.maximum(spread, np.arange(len(spread))).clip(0, tail.slots))
    return np.concatenate([[-1], inside, tail.slots + np.arange(1, IDLE_POINTS - len(inside))])


def prices_w(tail: Tail, idle_slots: Array) -> Array:
    """`Tail.price_w`, which is a line up to the tail's end."""
    ends = -1, tail.slots, tail.slots + 1
    prices: Array = np.interp(idle_slots, ends, [tail.price_w(end) for end in ends])
    return prices


class TailChannel(Channel):
    """Under a steady chance the others' age says nothing, so one bin is solved for all."""

    usual_price, horizon_waits = 1.0, 6

    def __init__(self, model: RadioModel, tail: Tail, others: Rhythm) -> None:
        self._model, self._others, self._points = model, others, idle_points(tail)
        self._bins = 1 if others.width_slots == STEADY_SLOTS else AGE_BINS
        self.cells = self._bins * IDLE_POINTS
        self._prices_w = functools.partial(prices_w, tail)
        # A drop costs as much as a send of its own.
        self.drop_price = float(model.max_packets)
        levels = buffer_levels(model.capacity)
        self._shift = shares(np.maximum(levels - model.max_packets, 0), levels).T.astype(np.float32)
        by_cell_w = np.tile(self._prices_w(self._points), self._bins)[:, None, None]
        self._send_prices_w = np.where(levels, by_cell_w, IMPOSSIBLE).astype(np.float32)

    def moves(self, slots: int) -> Array:
        """A second other packet in the same step is left out."""
        points, (first, none) = self._points, self._others.first(slots, self._bins)
        ages = np.arange(self._bins, dtype=float) * self._others.width_slots
        since = np.arange(slots, dtype=float)[::-1]
        after = shares(since, ages)[:, :, None] * shares(since, points)[:, None]
        quiet = np.kron(none[:, None] * shares(ages + slots, ages), shares(points + slots, points))
        moves: Array = quiet + np.repeat(first @ after.reshape(slots, -1), IDLE_POINTS, axis=0)
        return moves

    def resting_costs_w(self, slots: int) -> Array:
        first, _ = self._others.first(slots, self._bins)
        costs_w: Array = first @ self._prices_w(np.arange(slots)[:, None] + self._points)
        return costs_w.ravel()

    def best_sends(self, table: Floats, choose: bool) -> Generator[None, None, list[Option]]:
        """All that fit go."""
        yield
        after = table[-1, ::IDLE_POINTS] @ self._shift
        values = np.repeat(after, IDLE_POINTS, axis=0) + self._send_prices_w
        return [(values, self._model.first_send)] * 2
