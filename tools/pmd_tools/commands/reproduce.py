import argparse
import importlib
import json
import os
from pathlib import Path
from types import ModuleType

from pmd.errors import InputError, brief, did_you_mean, printable
from pmd_tools.arguments import flags
from pmd_tools.output.writing import print_json, print_table, whole_file
from pmd_tools.paper.plan import QUICK_DIVISOR, Data, Plan
from pmd_tools.paper.video import read_frame_sizes_bytes

EXAMPLE = "pmd reproduce fig7 --quick --output results"
OPERANDS = "[EXPERIMENT ...] "
EXPERIMENTS = ("fig5", "fig6", "fig7", "fig8", "fig9", "table8")
SHORTENED = f"shortened to 1/{QUICK_DIVISOR}: not comparable with the paper"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiments",
        nargs="*",
        metavar="EXPERIMENT",
        help=f"{', '.join(EXPERIMENTS)}, or all (default: all)",
    )
    parser.add_argument("--quick", action="store_true", help=f"runs {SHORTENED}")
    parser.add_argument(
        "--output",
        "--out",
        type=Path,
        default=Path("pmd-paper"),
        metavar="DIR",
        help="the folder for the plots and their data (default: pmd-paper)",
    )
    parser.add_argument(
        "--seed", type=flags.number(int, 0, 2**62), help="the first seed (default: 0)"
    )
    parser.add_argument(
        "--video", type=Path, metavar="FILE", help="a frame trace for fig8 (default: generated)"
    )
    parser.add_argument(
        "--redraw", action="store_true", help="run nothing, and draw the data saved in --output"
    )
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    names = _chosen(arguments.experiments)
    if arguments.redraw and (arguments.quick or arguments.video or arguments.seed is not None):
        raise InputError("--redraw runs nothing; leave out --quick, --seed and --video")
    if arguments.video and "fig8" not in names:
        raise InputError("only fig8 uses --video; add fig8, or leave the flag out")
    plan = Plan(
        arguments.seed or 0,
        QUICK_DIVISOR if arguments.quick else 1,
        read_frame_sizes_bytes(arguments.video) if arguments.video else None,
    )
    results = {}
    for name in names:
        # Imported late, so that --help works without the lab extra.
        experiment = importlib.import_module(f"pmd_tools.paper.{name}")
        data_path, plot_path = arguments.output / f"{name}.json", arguments.output / f"{name}.png"
        if not arguments.redraw:
            _measure(experiment, plan, data_path)
        try:
            data = json.loads(data_path.read_text("utf-8"))
            heading, rows = _heading(experiment.TITLE, data), experiment.rows(data)
            figure, cpu_s = experiment.draw(data), float(data["cpu_s"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            if not arguments.redraw:
                raise
            raise InputError(
                f"{data_path} is missing or damaged; measure it again, without --redraw"
            ) from None
        with whole_file(plot_path) as scratch:
            importlib.import_module("pmd_tools.paper.plots").save_png(figure, heading, scratch)
        results[name] = {**data, "table": rows, "plot": str(plot_path)}
        if not arguments.json:
            print("\n".join(map(printable, heading.splitlines())))
            print_table(rows)
            print(
                printable(f"{plot_path}, measured in {cpu_s:.0f} s of CPU"),
                "",
                sep="\n",
                flush=True,
            )
    if arguments.json:
        print_json(results)


def _chosen(words: list[str]) -> list[str]:
    for word in words:
        if word not in (*EXPERIMENTS, "all"):
            raise InputError(
                f"there is no experiment {brief(word)}; choose from {', '.join(EXPERIMENTS)}, all"
                + did_you_mean(word, EXPERIMENTS)
            )
    return [name for name in EXPERIMENTS if not words or name in words or "all" in words]


def _measure(experiment: ModuleType, plan: Plan, path: Path) -> None:
    with whole_file(path) as scratch:
        start_s = _cpu_s()
        data = experiment.measure(plan)
        about = {"shortened": plan.divisor > 1, "seed": plan.seed, "cpu_s": _cpu_s() - start_s}
        scratch.write_text(json.dumps({**about, **data}, allow_nan=False), "utf-8")


def _cpu_s() -> float:
    """Of this process and its finished workers."""
    return sum(os.times()[:4])


def _heading(title: str, data: Data) -> str:
    notes = [SHORTENED if data["shortened"] else "", data.get("note", "")]
    return "\n".join([title, *(f"({note})" for note in notes if note)])
