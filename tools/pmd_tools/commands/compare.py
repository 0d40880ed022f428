import argparse
from pathlib import Path

from pmd.config.options import Rule, check
from pmd.config.settings import LEARNER_NAMES, LearnerSettings
from pmd.errors import InputError
from pmd_tools import flags, scenario_flags
from pmd_tools.compare.defaults import DEFAULT_FILES

EXAMPLE = "pmd compare --traffic-model video --learners predictive,threshold-capped --seeds 3"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_json(parser)
    parser.add_argument(
        "--learners",
        "--learner",
        type=_policies,
        action="extend",
        metavar="A,B",
        help=f"all, or some of {', '.join(LEARNER_NAMES)} (default: pmd's and the main rivals)",
    )
    parser.add_argument(
        "--seeds",
        type=flags.number(int, 1, 1000),
        default=5,
        metavar="N",
        help="how many seeds, counted from --seed (default: 5)",
    )
    for flag, path in DEFAULT_FILES.items():
        parser.add_argument(
            f"--{flag}",
            type=Path,
            metavar="FILE",
            help=f"where to write the {flag} (default: {path})",
        )
    parser.add_argument("--no-files", action="store_true", help="write neither default file")
    flags.add_radio(parser)
    flags.add_target(parser)
    options = [key for key in vars(LearnerSettings()) if key != "name"]
    group = parser.add_argument_group("learner (a rule's option that you give is not tuned)")
    flags.add_section(group, LearnerSettings, "learner", only=options)
    scenario_flags.add_scenario(parser)


def _policies(text: str) -> list[str]:
    if text == "all":
        return list(LEARNER_NAMES)
    rule = Rule("", choices=LEARNER_NAMES)
    try:
        return [check(str, rule, name.strip(), "each") for name in text.split(",")]
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(arguments: argparse.Namespace) -> None:
    # Imported late, so that --help works without the lab extra.
    from pmd_tools.compare import command

    command.run(arguments)
