"""The one simulation loop, for the daemon over a socket and for a controller in this process."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from pmd.config.settings import Config
from pmd.controller import Controller
from pmd.wire.messages import Decision, Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals

# Called after each slot, with the radio and the observation that began the slot.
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


def run(
    radios: Sequence[EmulatedRadio],
    responder: Responder,
    slots: int,
    watchers: Sequence[Watcher] = (),
) -> None:
    for _ in range(slots):
        observations = [radio.observation for radio in radios]
        for radio, decision in zip(radios, responder.answer(observations), strict=True):
            observation = radio.observation
            radio.step(decision)
            for watch in watchers:
                watch(radio, observation)


def simulate(config: Config, scenario: Scenario, watchers: Sequence[Watcher] = ()) -> Totals:
    """One radio against a cold controller in this process."""
    radio = EmulatedRadio(scenario)
    run([radio], InProcess(config), scenario.slots, watchers)
    return radio.totals
