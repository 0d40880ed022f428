import argparse
import contextlib

from pmd.client import Connection
from pmd.config.settings import DaemonSettings, build_config
from pmd.messages import DEFAULT_LINK
from pmd.protocol import read_link
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.remote import LockStep, RealTime
from pmd_emulator.scenario import build_scenario
from pmd_tools import flags, scenario_flags
from pmd_tools.progress import run_with_progress
from pmd_tools.summary import print_summary, summarise

EXAMPLE = "pmd emulate --realtime --slots 1000 --channel-model rayleigh --doppler-hz 8"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    flags.add_section(parser, DaemonSettings, "daemon", only=["endpoint"])
    parser.add_argument("--link", default=DEFAULT_LINK, metavar="NAME", help="the link's name")
    parser.add_argument("--realtime", action="store_true", help="pace the slots by the clock")
    parser.add_argument(
        "--timeout-s",
        type=flags.number(float, 0.01, 86_400),
        default=10.0,
        metavar="S",
        help="in lock-step, how long to wait for a silent daemon (default: 10)",
    )
    flags.add_radio(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    tables = flags.tables(arguments)
    config = build_config(tables)
    scenario = build_scenario(config.profile, tables)
    radio = EmulatedRadio(scenario, read_link({"link": arguments.link}))
    with contextlib.closing(Connection(config.daemon.endpoint)) as connection:
        responder = (
            RealTime(connection, config.profile)
            if arguments.realtime
            else LockStep(connection, config.profile, arguments.timeout_s)
        )
        run_with_progress([radio], responder, scenario.slots)
    print_summary(summarise(radio.totals, scenario, responder.description), arguments.json)
