import argparse
from pathlib import Path

from pmd.config.settings import LearnerSettings
from pmd_tools import flags
from pmd_tools.bench.figures import print_figures
from pmd_tools.bench.learning import LearningBench
from pmd_tools.bench.parts import parts
from pmd_tools.output import print_json

OPERANDS = "[learning|parts] "
EXAMPLE = "pmd bench learning --traces ../traces"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", nargs="?", default="learning", choices=("learning", "parts"))
    flags.add_json(parser)
    flags.add_section(parser, LearnerSettings, "learner", only=["name"])
    parser.add_argument("--traces", type=Path, metavar="DIR", help="the public traces, if at hand")
    parser.add_argument("--seeds", type=flags.number(int, 1, 1000), default=40, metavar="N")
    parser.add_argument("--seed", type=flags.number(int, 0, 2**62), default=0, help="the first")


def run(arguments: argparse.Namespace) -> None:
    learner = getattr(arguments, "learner.name") or LearnerSettings().name
    bench = LearningBench(learner, arguments.seeds, arguments.seed, arguments.traces)
    figures = list(parts(bench)) if arguments.suite == "parts" else bench.everything()
    if arguments.json:
        print_json({"figures": [figure.as_json() for figure in figures]})
    else:
        print_figures(figures)
