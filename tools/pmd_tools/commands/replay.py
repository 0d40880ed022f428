import argparse

from pmd.config.settings import build_config
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import build_scenario
from pmd_emulator.simulation import InProcess
from pmd_tools import flags, scenario_flags
from pmd_tools.progress import run_with_progress
from pmd_tools.summary import print_summary, summarise

EXAMPLE = "pmd replay --traffic frames.dat --channel rssi.csv --slots 6000"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_control(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    tables = flags.tables(arguments)
    config = build_config(tables)
    scenario = build_scenario(config.profile, tables)
    radio, responder = EmulatedRadio(scenario), InProcess(config)
    run_with_progress([radio], responder, scenario.slots)
    summary = summarise(radio.totals, scenario, responder.controller.describe())
    print_summary(summary, arguments.json)
