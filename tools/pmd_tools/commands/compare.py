import argparse
import contextlib
import dataclasses
from pathlib import Path

from pmd.config.learners import LEARNER_NAMES, TAIL_LEARNERS, LearnerSettings
from pmd.config.settings import Config, build_config
from pmd.errors import InputError
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_tools.arguments import flags, scenario_flags
from pmd_tools.output.writing import print_json, refuse_foreign_file, whole_file
from pmd_tools.report.files import refuse_to_overwrite_input
from pmd_tools.report.subject import subject_of

DEFAULT_SLOTS = 8000
WHOLE_SLOT_RIVALS = (
    *("hysteresis", "drift-plus-penalty", "threshold-capped", "threshold"),
    *("idle-timeout", "always-on"),
)
WITHIN_SLOT_RIVALS = ("firmware", "drift-plus-penalty")
# These ask in most slots even with leases, so a longer leased run has them only if they are named.
ASKING_POLICIES, MOST_ASKED_SLOTS = ("virtual", "drift-plus-penalty", "always-on"), 200_000
DEFAULT_FILES = {"csv": Path("pmd-compare.csv"), "report": Path("pmd-compare.html")}

COMMON = (
    "--traffic",
    "--channel",
    "--profile",
    "--delay-target-ms",
    "--learners",
    "--seeds",
    "--report",
)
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
    parser.add_argument(
        "--no-limits", action="store_true", help="leave out the limits, which can take minutes"
    )
    flags.add_radio(parser)
    flags.add_target(parser)
    options = [key for key in vars(LearnerSettings()) if key != "name"]
    group = parser.add_argument_group("learner (a rule's option that you give is not tuned)")
    flags.add_section(group, LearnerSettings, "learner", only=options)
    scenario_flags.add_scenario(parser)


def _policies(text: str) -> list[str]:
    if text == "all":
        return list(LEARNER_NAMES)
    learner = flags.type_of(LearnerSettings, "name")
    return [learner(name.strip()) for name in text.split(",")]


def run(arguments: argparse.Namespace) -> None:
    # Imported late, so that --help works without the lab extra.
    from pmd_tools.compare import csv_file, results, table
    from pmd_tools.compare.experiment import compare
    from pmd_tools.report.comparison import write_comparison
    from pmd_tools.report.page import SIGNATURE

    tables = scenario_flags.tables(arguments)
    config = build_config(tables)
    scenario = build_scenario(config.profile, tables, DEFAULT_SLOTS)
    policies, notes = _chosen(arguments.learners or [], config, scenario)
    scenario = dataclasses.replace(scenario, notes=(*scenario.notes, *notes))
    paths = _paths(arguments, {"csv": csv_file.CSV_SIGNATURE, "report": SIGNATURE})
    for flag, path in paths.items():
        others = (paths[other] for other in paths if other != flag)
        refuse_to_overwrite_input(path, tables, arguments.config, *others)
    with contextlib.ExitStack() as stack:
        scratch = {flag: stack.enter_context(whole_file(path)) for flag, path in paths.items()}
        pinned = tuple(tables.get("learner", ()))
        comparison = compare(
            config, scenario, policies, arguments.seeds, pinned, not arguments.no_limits
        )
        result = results.summarise_comparison(comparison)
        if "csv" in scratch:
            csv_file.write_csv(comparison, scratch["csv"])
        if "report" in scratch:
            subject = subject_of(tables, config.profile)
            write_comparison(scratch["report"], comparison, result, subject)
    result["files"] = {flag: str(path) for flag, path in paths.items()}
    if arguments.json:
        print_json(result)
    else:
        table.print_comparison(result)


def _chosen(named: list[str], config: Config, scenario: Scenario) -> tuple[list[str], list[str]]:
    """The policies to run, and notes on those that are left out."""
    named, profile = list(dict.fromkeys(named)), config.profile
    is_all = len(named) == len(LEARNER_NAMES)
    if profile.has_tail:
        if is_all:
            return list(TAIL_LEARNERS), ["the other policies are left out: they know no tail"]
        policies = named or list(dict.fromkeys((config.learner.name, "batch")))
        if unfit := [policy for policy in policies if policy not in TAIL_LEARNERS]:
            raise InputError(
                f"profile {profile.name} has a tail, which {', '.join(unfit)} cannot plan for; "
                f"give --learners {','.join(TAIL_LEARNERS)}"
            )
        return policies, []
    if is_all:
        return [p for p in named if p != "batch"], ["batch is left out: it is for a tail"]
    if named:
        return named, []
    rivals = WITHIN_SLOT_RIVALS if profile.sleeps_within_slot else WHOLE_SLOT_RIVALS
    policies = list(dict.fromkeys((config.learner.name, "virtual", *rivals)))
    if not (scenario.leases and scenario.slots > MOST_ASKED_SLOTS):
        return policies, []
    slow = [policy for policy in policies[1:] if policy in ASKING_POLICIES]
    note = f"left out, since they ask in most slots: {', '.join(slow)}; --learners names them"
    return [policy for policy in policies if policy not in slow], [note]


def _paths(arguments: argparse.Namespace, signatures: dict[str, str]) -> dict[str, Path]:
    """`signatures` say how a file that pmd wrote begins."""
    paths = {}
    for flag, default in DEFAULT_FILES.items():
        if given := getattr(arguments, flag):
            paths[flag] = given
        elif not arguments.no_files:
            refuse_foreign_file(default, signatures[flag], f"--{flag} FILE")
            paths[flag] = default
    return paths
