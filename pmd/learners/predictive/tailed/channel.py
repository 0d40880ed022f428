"""What the solver needs of a radio with a tail. A cell is (others' context, idle time).

The other packets are a small Markov chain, fitted as the link's own traffic is. A busy slot is
charged at once for all the time by which it lengthens the tail, and for a wake-up if that had
ended. So a send just after another packet is nearly free, and so is another packet just after a
send. The plan sees both, and waits for a free ride if the others' context says that one is near.
"""

import functools
from collections.abc import Generator

import numpy as np

from pmd.learners.predictive.levels import Floats, buffer_levels, shares
from pmd.learners.predictive.solver import Channel, Option
from pmd.model.radio import RadioModel
from pmd.model.tail import Tail
from pmd.model.transmitter import IMPOSSIBLE, Array

OTHER_CONTEXTS, IDLE_POINTS = 8, 7
CELLS = OTHER_CONTEXTS * IDLE_POINTS


@functools.lru_cache(maxsize=4)
def idle_points(tail: Tail) -> Array:
    """-1 is a slot that is itself busy. The last is asleep, and those between span the tail."""
    inside = np.unique(np.rint(np.linspace(0, tail.slots, IDLE_POINTS - 2)))
    return np.concatenate([[-1], inside, tail.slots + np.arange(1, IDLE_POINTS - len(inside))])


class TailChannel(Channel):
    """`law` is `[whether another packet comes, context, next context]`, for one slot."""

    cells, horizon_waits = CELLS, 3

    def __init__(self, model: RadioModel, tail: Tail, law: Array) -> None:
        self._model, self._tail, self._law, self._points = model, tail, law, idle_points(tail)
        # A drop costs as much as a send of its own.
        self.drop_price = float(model.max_packets)
        levels = buffer_levels(model.capacity)
        self._shift = shares(np.maximum(levels - model.max_packets, 0), levels).T.astype(np.float32)
        prices_w = np.tile(self._prices_w(0), OTHER_CONTEXTS)[:, None, None]
        self._send_prices_w = np.where(levels, prices_w, IMPOSSIBLE).astype(np.float32)

    def _prices_w(self, later_slots: int) -> Array:
        return np.array([self._tail.price_w(int(idle) + later_slots) for idle in self._points])

    def moves(self, slots: int) -> Array:
        """By the slot of the last other packet, if there is one."""
        points, (quiet, busy) = self._points, self._law
        moves, since = np.zeros((CELLS, CELLS)), np.eye(OTHER_CONTEXTS)
        for idle in range(min(slots, self._tail.slots + 1)):
            until = np.linalg.matrix_power(quiet + busy, slots - 1 - idle)
            moves += np.kron(until @ busy @ since, shares(np.full(IDLE_POINTS, idle), points))
            since = since @ quiet
        until = np.linalg.matrix_power(quiet + busy, max(slots - 1 - self._tail.slots, 0))
        moves += np.kron(until @ since, shares(points + slots, points))
        return moves

    def resting_costs_w(self, slots: int) -> Array:
        """The first other packet's price. No decision changes those of later ones."""
        (quiet, busy), costs_w = self._law, np.zeros(CELLS)
        first = busy.sum(axis=1)
        for later_slots in range(min(slots, self._tail.slots + 2)):
            saved_w = self._prices_w(later_slots) - self._tail.price_w(self._tail.slots + 1)
            costs_w, first = costs_w + np.kron(first, saved_w), quiet @ first
        return costs_w

    def best_sends(self, table: Floats, choose: bool) -> Generator[None, None, list[Option]]:
        """All that fit go."""
        yield
        after = table[-1, ::IDLE_POINTS] @ self._shift
        values = np.repeat(after, IDLE_POINTS, axis=0) + self._send_prices_w
        return [(values, self._model.first_send)] * 2
