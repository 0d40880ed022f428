"""The one simulation loop, for the daemon over a socket and for a controller in this process."""

import heapq
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from pmd.config.settings import Config
from pmd.controller import Controller
from pmd.wire.messages import Decision, Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals

# Called after each slot, with the radio and the observation that began the slot. Of the slots
# of a lease, a watcher with a method `stride_slots(radio)` sees only the last of so many.
Watcher = Callable[[EmulatedRadio, Observation], None]


class Responder(Protocol):
    def answer(self, observations: Sequence[Observation]) -> Sequence[Decision | None]:
        """A decision for each radio's observation; None where it is late or missing."""


class InProcess:
    """The daemon's controller, with no socket. Unless `budgeted`, a run repeats exactly."""

    def __init__(self, config: Config, budgeted: bool = False) -> None:
        self.controller = Controller(config, time.thread_time) if budgeted else Controller(config)

    def answer(self, observations: Sequence[Observation]) -> Sequence[Decision | None]:
        decisions = [self.controller.decide(observation) for observation in observations]
        self.controller.settle()
        return decisions


class _Agenda:
    """Each radio sleeps through its lease at once, and waits here for the slot that it wakes in."""

    def __init__(
        self, radios: Sequence[EmulatedRadio], slots: int, watchers: Sequence[Watcher]
    ) -> None:
        self._slots, self._watchers = slots, watchers
        self._strides = [getattr(watch, "stride_slots", lambda _: 1) for watch in watchers]
        self._numbers = {radio: number for number, radio in enumerate(radios)}
        self._waking: list[tuple[int, int, EmulatedRadio]] = []

    def next_to_ask(
        self, radios: Sequence[EmulatedRadio], slot: int
    ) -> tuple[Sequence[EmulatedRadio], int]:
        """`radios` have run up to `slot`. Returns those that ask next, and in which slot."""
        waking, asking = self._waking, []
        for radio in radios:
            heapq.heappush(waking, (self._sleep(radio, slot), self._numbers[radio], radio))
        slot = waking[0][0]
        while waking and waking[0][0] == slot:
            asking.append(heapq.heappop(waking)[2])
        return asking, slot

    def _sleep(self, radio: EmulatedRadio, slot: int) -> int:
        if not self._watchers:
            return slot + radio.sleep(self._slots - slot)
        while True:
            before = radio.observation
            most_slots = min(self._slots - slot, *(stride(radio) for stride in self._strides))
            if not (slept_slots := radio.sleep(most_slots)):
                return slot
            slot += slept_slots
            for watch in self._watchers:
                watch(radio, before)


def run(
    radios: Sequence[EmulatedRadio],
    responder: Responder,
    slots: int,
    watchers: Sequence[Watcher] = (),
) -> None:
    """A run may end in mid-lease, and the next goes on from there."""
    asking, slot = radios, 0
    agenda = _Agenda(radios, slots, watchers) if any(r.leasing for r in radios) else None
    while True:
        if agenda:
            asking, slot = agenda.next_to_ask(asking, slot)
        if slot >= slots:
            return
        slot += 1
        observations = [radio.observation for radio in asking]
        for radio, decision in zip(asking, responder.answer(observations), strict=True):
            observation = radio.observation
            radio.step(decision)
            for watch in watchers:
                watch(radio, observation)


def simulate(config: Config, scenario: Scenario, watchers: Sequence[Watcher] = ()) -> Totals:
    """One radio against a cold controller in this process."""
    radio = EmulatedRadio(scenario)
    run([radio], InProcess(config), scenario.slots, watchers)
    return radio.totals
