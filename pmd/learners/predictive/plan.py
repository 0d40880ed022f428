"""What an update is given, and the plan that it leaves."""

import bisect
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.learners.base import FOR_EVER
from pmd.learners.predictive.arrivals import AGE_BINS, TEMPOS
from pmd.learners.predictive.contexts import MOST_CONTEXTS
from pmd.learners.predictive.levels import buffer_levels
from pmd.learners.predictive.rhythm import LAGS
from pmd.learners.predictive.solver import PRICE_STEPS
from pmd.model.radio import RadioModel
from pmd.storage.state import StateError, Stateful, stored

# Stands for whichever cell a radio would wake in first.
ANY_CELL = -1
# By eagerness, as an index that may be negative: the wake price over the plan's own.
_PRICE_RATIOS = np.exp(-(np.arange(256).astype(np.int8) + 0.5) / PRICE_STEPS)
_PRICE_RATIOS[127:129] = 0, np.inf


class Given(Stateful):
    """`channel` has the planner's own statistics. A longest wait of 0 is none."""

    saved = stored(
        multiplier="multiplier",
        wait_slots="wait_slots",
        patience_slots="patience_slots",
        longest_wait_slots="longest_wait_slots",
        channel="channel",
    )

    def __init__(self, channel: NDArray[np.float64]) -> None:
        self.multiplier = self.wait_slots = 1.0
        self.patience_slots, self.longest_wait_slots, self.channel = 1, 0, channel


class Plan(Stateful):
    """The solver's `Solution`, with the contexts that it is for. With none, there is no plan yet.

    `table` and a rhythm's `scores` are kept only for a radio that measures.
    """

    saved = stored(
        given="given",
        contexts="contexts",
        context_of="context_of",
        choices="choices",
        eagerness="eagerness",
        table="table",
        has_rhythm="has_rhythm",
        scores="scores",
    )

    def __init__(self, model: RadioModel, given: Given, cells: int, keeps_table: bool) -> None:
        self._model, self.given, self._cells, self._keeps_table = model, given, cells, keeps_table
        self._levels: list[int] = buffer_levels(model.capacity).astype(int).tolist()
        self.context_of = np.zeros((TEMPOS, len(AGE_BINS)), np.uint8)
        self.contexts, self.has_rhythm = 0, False

    @property
    def contexts(self) -> int:
        return int(self.choices.shape[2])

    @contexts.setter
    def contexts(self, contexts: int) -> None:
        if not 0 <= contexts <= MOST_CONTEXTS:
            raise StateError("'contexts' has a wrong value")
        model = self._model
        shape = self._cells, contexts, len(self._levels)
        kind = np.uint16 if self._keeps_table else np.uint8
        self.choices: NDArray[Any] = np.zeros((model.power.count, *shape), kind)
        self.eagerness = np.zeros((model.first_send - 1, *shape), np.int8)
        self.table = np.zeros((model.power.count * self._keeps_table, *shape), np.float32)
        self.scores = np.zeros((contexts * self._keeps_table, LAGS + 1), np.float32)
        self.exists, self.has_contexts = contexts > 0, contexts > 1

    def rebuild(self) -> None:
        if self.context_of.max() >= max(self.contexts, 1) or self.given.multiplier <= 0:
            raise StateError("'context_of' has a wrong value")
        self.choice_at, self._context_at = self.choices.data, self.context_of.data
        self._rows = self.eagerness.reshape(-1).data
        self.eagerness_at = self.eagerness.data
        self.wake_prices = (self.given.multiplier * _PRICE_RATIOS).data
        self._strides = self.eagerness.strides
        self.ages_of = functools.cache(self._ages_of)
        self.allow_for(slice(None))

    def allow_for(self, cells: slice | NDArray[np.bool_]) -> None:
        """The cells that `ANY_CELL` stands for."""
        self._any_rows = self.eagerness[:, cells].max(axis=1).reshape(-1).data

    def context(self, tempo: int, age_slots: int) -> int:
        return self._context_at[tempo, bisect.bisect(AGE_BINS, age_slots) - 1]

    def _ages_of(self, tempo: int) -> list[int]:
        """The ages at which the context changes."""
        return [AGE_BINS[at + 1] for at in np.flatnonzero(np.diff(self.context_of[tempo]))]

    def wake_packets(self, state: int, cell: int, context: int, multiplier: float) -> int:
        """The least queue at which a sleeping radio stirs, at that price of delay."""
        by_state, by_cell, levels, _ = self._strides
        if cell == ANY_CELL:
            rows, first = self._any_rows, (state - 1) * by_cell + context * levels
        else:
            rows, first = self._rows, (state - 1) * by_state + cell * by_cell + context * levels
        needed = PRICE_STEPS * math.log(self.given.multiplier / multiplier) - 0.5
        needed = -127 if needed < -127 else needed if needed < 127 else 127
        at = bisect.bisect_left(rows, needed, first, first + levels)
        if at == first + levels:
            return FOR_EVER
        packets = self._levels[at - first]
        if packets == at - first:
            return packets
        between = (packets - self._levels[at - first - 1]) / (rows[at] - rows[at - 1])
        return packets - int((rows[at] - needed) * between)
