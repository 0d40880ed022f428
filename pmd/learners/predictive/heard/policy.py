"""What the solver is given, and the policy that it returns."""

import functools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pmd.channel import fit
from pmd.channel.fading import Fading
from pmd.learners.predictive.heard.cells import CELLS, Cells
from pmd.learners.predictive.heard.sends import MOST_SENDS
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import StateError, Stateful, stored

EXACT_LEVELS, LEVEL_RATIO = 12, 1.15
# Each round of the solver looks one step further ahead. More than these saved no more power.
MOST_ROUNDS = 32


@functools.lru_cache(maxsize=4)
def buffer_levels(capacity: int) -> Array:
    """The queue lengths that the table tells apart."""
    levels = list(range(min(EXACT_LEVELS, capacity) + 1))
    while levels[-1] < capacity:
        levels.append(min(math.ceil(levels[-1] * LEVEL_RATIO), capacity))
    return np.array(levels, float)


@functools.lru_cache(maxsize=4)
def nearest_levels(capacity: int) -> list[int]:
    """By packets queued, the number of the nearest buffer level."""
    levels = buffer_levels(capacity)
    places = np.interp(np.arange(capacity + 1), levels, np.arange(len(levels)))
    return [round(place) for place in places.tolist()]


class Assumptions(Stateful):
    """`arrivals` is a slot's law, over the buffer levels. `wait_slots` is the usual wait."""

    saved = stored(
        fading="fading",
        multiplier="multiplier",
        arrivals="arrivals",
        wait_slots="wait_slots",
        longest_wait_slots="longest_wait_slots",
        rounds="rounds",
    )

    def __init__(self, capacity: int) -> None:
        self.fading: list[float] = fit.PRIOR.tolist()
        self.multiplier = self.wait_slots = 1.0
        self.arrivals = np.zeros(len(buffer_levels(capacity)))
        self.longest_wait_slots, self.rounds = 0, MOST_ROUNDS


class Policy(Stateful):
    """`choices[power state, cell, buffer level]` is a power command, or `first_send` plus the
    number of a send. Each of `sends` is an aim in dB, a count of packets and an end state.
    """

    saved = stored(assumptions="given", sends="sends", choices="choices")

    def __init__(self, model: RadioModel) -> None:
        self._model = model
        self.given = Assumptions(model.capacity)
        self.sends: list[list[float]] = []
        levels = len(buffer_levels(model.capacity))
        self.choices = np.zeros((model.power.count, CELLS, levels), np.uint8)

    @classmethod
    def of(
        cls,
        model: RadioModel,
        given: Assumptions,
        sends: Sequence[Sequence[float]],
        choices: NDArray[np.uint8],
    ) -> Self:
        policy = cls(model)
        policy.given, policy.sends, policy.choices = given, [list(s) for s in sends], choices
        policy.rebuild()
        return policy

    def rebuild(self) -> None:
        model, choices = self._model, self.choices
        if len(self.sends) > MOST_SENDS or choices.max() >= model.first_send + len(self.sends):
            raise StateError("'choices' has a wrong value")
        self.cells = Cells(Fading(self.given.fading))
        self.choice_at = choices.data
        acts = choices != np.arange(len(choices))[:, None, None]
        acts[:, :, -1] = True
        first = np.searchsorted(nearest_levels(model.capacity), acts.argmax(axis=2))
        # By power state and cell: the least queue at which a sleeping radio does something else.
        self.wake_packets = first.astype(np.uint16).data
        self.least_wake_packets: list[int] = first.min(axis=1).tolist()
