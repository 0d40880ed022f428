"""One seeded run for the learning benchmark, and what is measured on it."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from pmd.config.options import Table
from pmd.config.settings import Config, build_config
from pmd_emulator.radio import EmulatedRadio, draws
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_emulator.totals import Totals

OUTAGE_DB = -60.0


class Phase(NamedTuple):
    slots: int
    rate_packets: float
    outage: bool = False


class Trial(NamedTuple):
    """The last `measured_slots` count. `phases`, if any, set the traffic and the run's length."""

    tables: Table
    measured_slots: int
    seed: int = 0
    phases: tuple[Phase, ...] = ()


class Outcome(NamedTuple):
    totals: Totals
    work_steps: int


def setting_of(trial: Trial) -> tuple[Config, Scenario]:
    config = build_config(trial.tables)
    slots = sum(phase.slots for phase in trial.phases) or trial.measured_slots
    run_table = {**trial.tables.get("run", {}), "slots": slots, "seed": trial.seed}
    scenario = build_scenario(config.profile, {**trial.tables, "run": run_table})
    if not trial.phases:
        return config, scenario
    lengths, rates, outages = zip(*trial.phases, strict=True)
    arrivals = np.random.default_rng(trial.seed).poisson(np.repeat(rates, lengths))
    gains_db = np.fromiter(itertools.islice(draws(scenario)[1], slots), float)
    gains_db[np.repeat(outages, lengths)] = OUTAGE_DB
    return config, dataclasses.replace(scenario, traffic=Looped(arrivals), channel=Looped(gains_db))


def run_trial(trial: Trial) -> Outcome:
    config, scenario = setting_of(trial)
    radio, responder = EmulatedRadio(scenario), InProcess(config)
    run([radio], responder, scenario.slots - trial.measured_slots)
    # A lease is metered from its start, which the new totals do not have.
    radio.end_lease()
    radio.totals = Totals(radio.totals.slot_ms, radio.totals.drop_penalty)
    steps_before = responder.controller.budget.steps
    run([radio], responder, trial.measured_slots)
    return Outcome(radio.totals, responder.controller.budget.steps - steps_before)
