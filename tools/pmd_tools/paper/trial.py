"""One run on the paper's radio."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from pmd.config.options import Table
from pmd.config.settings import Config, build_config
from pmd.link.link import Link
from pmd.wire.messages import DEFAULT_LINK
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_emulator.simulation import InProcess, run, simulate
from pmd_emulator.totals import Totals
from pmd_tools.paper.plan import Data
from pmd_traces.blocks import Source

TARGET_PACKETS = 4.0
GUESS_PACKETS = 5.0
# The learners of Figure 5 and Table 8: each one's name, and its settings.
LEARNERS: dict[str, tuple[str, Table]] = {
    **{f"virtual, T = {t}": ("virtual", {"update_period_slots": t}) for t in (1, 10, 25, 125)},
    "PDS": ("pds", {}),
    "PDS, no DPM": ("pds-no-dpm", {}),
    "Q-learning": ("q-learning", {}),
}


@dataclass(frozen=True)
class Trial:
    """Whatever is left out is as in the paper's Table 7."""

    learner: str
    settings: Table
    slots: int
    seed: int
    target_packets: float = TARGET_PACKETS
    radio: Table = field(default_factory=dict)
    traffic: Source | None = None
    channel: Source | None = None


def config_of(trial: Trial) -> Config:
    """Every experiment's configuration is made here, so that new defaults do not change them."""
    return build_config(
        {
            "profile": "paper",
            "radio": trial.radio,
            "target": {"holding_packets": trial.target_packets},
            "learner": {
                "name": trial.learner,
                "guess_packets": GUESS_PACKETS,
                "calibrate": False,
                **trial.settings,
            },
        }
    )


def scenario_of(trial: Trial) -> Scenario:
    stationary = build_scenario(config_of(trial).profile, {})
    return replace(
        stationary,
        traffic=trial.traffic or stationary.traffic,
        channel=trial.channel or stationary.channel,
        slots=trial.slots,
        seed=trial.seed,
    )


def watch(trial: Trial, after_slot: Callable[[Totals, Link], None]) -> None:
    """Run a trial, and show the emulator's totals and the learning link after each slot."""
    responder = InProcess(config_of(trial))
    links = responder.controller.links
    run(
        [EmulatedRadio(scenario_of(trial))],
        responder,
        trial.slots,
        [lambda radio, _: after_slot(radio.totals, links[DEFAULT_LINK])],
    )


def operating_point(trial: Trial) -> Data:
    """The means of a whole run, learning included."""
    totals = simulate(config_of(trial), scenario_of(trial))
    return {
        "power_mw": totals.power_mw,
        "buffer_cost": totals.buffer_cost,
        "holding_packets": totals.holding_sum / totals.slots,
        "dropped_share": totals.dropped / max(totals.arrived, 1),
    }
