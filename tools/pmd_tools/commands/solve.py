import argparse
from pathlib import Path

from pmd_tools import flags, scenario_flags

EXAMPLE = "pmd solve --on-power-mw 160 --holding-target 2 --plot policy.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the optimal policy")
    parser.add_argument(
        "--clairvoyant",
        action="store_true",
        help="the bound for a policy that knows the future (the default if not Markov)",
    )
    flags.add_radio(parser)
    flags.add_target(parser)
    scenario_flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    # Imported late, so that --help works without the lab extra.
    from pmd_tools.limits import command

    command.run(arguments)
