import argparse
import os
from pathlib import Path
from typing import Any

from pmd.config.learners import LearnerSettings
from pmd.config.settings import DaemonSettings
from pmd.errors import InputError, PmdError
from pmd_tools.arguments import flags
from pmd_tools.bench.figures import Figure, print_figures
from pmd_tools.output.writing import print_json

OPERANDS = "[SUITE] "
EXAMPLE = "pmd bench --quick"
SWEEP_LINKS = 60
SUITES_BY_FLAG = {
    "learner.name": ("speed", "learning", "endurance"),
    "quick": ("speed", "leases", "host", "sensor"),
    "seed": (
        "leases",
        "firmware",
        "changing",
        "sweep",
        "export",
        "learning",
        "parts",
        "ns3",
        "tail",
    ),
    "seeds": ("leases", "firmware", "changing", "export", "learning", "parts", "ns3", "tail"),
    "links": ("sweep",),
    "tails": ("sweep",),
    "traces": ("firmware", "changing", "sweep", "export", "learning", "parts", "tail"),
    "slots": ("ns3", "endurance"),
    "program": ("ns3",),
    "checkpoint": ("state",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "suite",
        nargs="?",
        default="speed",
        **flags.one_of(
            *("speed", "state", "large", "endurance", "leases", "host", "sensor", "gate"),
            *("firmware", "changing", "sweep", "tail", "export", "learning", "parts", "ns3"),
        ),
        metavar="SUITE",
        help="speed (the default); state, to save and restore 256 links; endurance; "
        "gate, real packets with and without it, as root; "
        "large, the start and the memory with the largest profiles; "
        "leases, with and without; host, the daemon's CPU time with leases; sensor, days replayed; "
        "firmware, against the tuned rule; changing, the same on links that change; "
        "sweep, the same on links drawn at random; export, against the daemon; "
        "tail, against the tuned batch rule on radios with a tail; "
        "learning; parts, of the default learner; or ns3",
    )
    flags.add_json(parser)
    flags.add_section(parser, LearnerSettings, "learner", only=["name"])
    parser.add_argument(
        "--quick",
        action="store_true",
        help="for speed, leases, host and sensor: runs a tenth as long",
    )
    parser.add_argument(
        "--seed", type=flags.number(int, 0, 2**62), metavar="N", help="the first seed (default: 0)"
    )
    parser.add_argument(
        "--seeds",
        type=flags.number(int, 1, 1000),
        metavar="N",
        help="how many seeds (default: 40; for leases, firmware, changing, tail, export, parts "
        "and ns3, 3)",
    )
    parser.add_argument(
        "--links",
        type=flags.number(int, 1, 100_000),
        metavar="N",
        help=f"for sweep: how many links (default: {SWEEP_LINKS})",
    )
    parser.add_argument("--tails", action="store_true", help="for sweep: draw radios with a tail")
    parser.add_argument(
        "--slots",
        type=flags.number(int, 100, 10**8),
        metavar="N",
        help="for ns3: the length of each run (default: 6000); for endurance (default: 1000000)",
    )
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="for state: start from this one, of 802.11a"
    )
    parser.add_argument(
        "--traces",
        type=Path,
        metavar="DIR",
        help="for firmware, changing, sweep, tail, export, learning and parts: the public traces",
    )
    parser.add_argument(
        "--program",
        type=Path,
        metavar="FILE",
        help="for ns3: what `make ns3` builds (default: build/pmd-ns3)",
    )


def run(arguments: argparse.Namespace) -> None:
    learner = getattr(arguments, "learner.name")
    for key, suites in SUITES_BY_FLAG.items():
        value = getattr(arguments, key)
        if value is not None and value is not False and arguments.suite not in suites:
            flag, takers = key.partition(".")[0], ", ".join(suites)
            raise InputError(
                f"--{flag} does not apply to bench {arguments.suite}; it is for: {takers}"
            )
    more: dict[str, Any] = {}
    last_lines: list[str] = []
    if arguments.suite == "sweep":
        figures, more, last_lines = _sweep(arguments)
    elif arguments.suite == "ns3":
        figures, more = _ns3(arguments)
    elif arguments.suite in ("firmware", "changing"):
        figures = _firmware(arguments)
    elif arguments.suite == "gate":
        from pmd_tools.bench import gate

        figures = gate.figures()
    elif arguments.suite == "tail":
        figures = _tail(arguments)
    elif arguments.suite == "export":
        figures = _export(arguments)
    elif arguments.suite in ("leases", "host", "sensor"):
        figures = _leases(arguments, 10 if arguments.quick else 1)
    elif arguments.suite == "speed":
        figures = _speed([f"--learner={learner}"] if learner else [], 10 if arguments.quick else 1)
    elif arguments.suite in ("state", "large", "endurance"):
        figures = _memory(arguments, [f"--learner={learner}"] if learner else [])
    else:
        figures = _learning(arguments, learner or LearnerSettings().name)
    if arguments.suite in ("changing", "sweep", "tail"):
        more["notes"] = [] if arguments.traces else ["real logs are left out; give --traces DIR"]
        last_lines += [f"note: {note}" for note in more["notes"]]
    if arguments.json:
        print_json({"figures": [figure.as_json() for figure in figures], **more})
    else:
        print_figures(figures)
        for line in last_lines:
            print(f"\n{line}")


# Each suite is imported when chosen, since only some need the lab extra.
def _speed(daemon_flags: list[str], shortening: int) -> list[Figure]:
    from pmd_tools.bench import core, wire

    _require_linux()
    return [
        *wire.one_link(daemon_flags, 3000 // shortening),
        *wire.hard_link(daemon_flags, 3000 // shortening),
        *wire.hearing_link(daemon_flags, 3000 // shortening),
        *wire.many_links(daemon_flags, 3000 // shortening),
        *wire.growth(daemon_flags, 1_000_000 // shortening),
        *wire.start_up(daemon_flags, 3 if shortening > 1 else 11),
        *core.core(),
    ]


def _leases(arguments: argparse.Namespace, shortening: int) -> list[Figure]:
    from pmd_tools.bench import leases, sensor

    if arguments.suite == "leases":
        seeds = _seeds(arguments)
        rows = [f for name in leases.ROWS for f in leases.with_and_without(name, seeds, shortening)]
        for name in ("module-near", "sparse mote"):
            rows += leases.savings(name, seeds, shortening)
        return [*rows, *leases.idle()]
    _require_linux()
    if arguments.suite == "sensor":
        return list(sensor.sensor_days(shortening))
    return list(leases.real_time(leases.PACED_SLOTS // shortening, leases.SLOTS))


def _memory(arguments: argparse.Namespace, daemon_flags: list[str]) -> list[Figure]:
    from pmd_tools.bench import large_profiles, memory

    _require_linux()
    if arguments.suite == "large":
        return list(large_profiles.figures())
    if arguments.suite == "state":
        return list(memory.saving(DaemonSettings().max_links, arguments.checkpoint))
    return list(memory.endurance(daemon_flags, arguments.slots or 1_000_000))


def _export(arguments: argparse.Namespace) -> list[Figure]:
    from pmd_tools.bench.exported import exported

    return exported(_seeds(arguments), arguments.traces)


def _seeds(arguments: argparse.Namespace) -> range:
    first = arguments.seed or 0
    return range(first, first + (arguments.seeds or 3))


def _require_linux() -> None:
    if not Path("/proc/self/schedstat").exists():
        raise PmdError("this reads CPU time from /proc/PID/schedstat; run it on Linux")


def _firmware(arguments: argparse.Namespace) -> list[Figure]:
    from pmd_tools.bench.firmware import FirmwareBench, changing

    if arguments.suite == "changing":
        return changing(_seeds(arguments), arguments.traces)
    return FirmwareBench(_seeds(arguments), arguments.traces).everything()


def _tail(arguments: argparse.Namespace) -> list[Figure]:
    from pmd_tools.bench import tail

    return tail.figures(_seeds(arguments), arguments.traces)


def _sweep(arguments: argparse.Namespace) -> tuple[list[Figure], dict[str, Any], list[str]]:
    from pmd_tools.bench import sweep, tail_sweep

    draws = arguments.seed or 0, arguments.links or SWEEP_LINKS, arguments.traces
    if arguments.tails:
        tails = tail_sweep.sweep(*draws)
        lines = ["The worst links:", *map(str, tail_sweep.worst_rows(tails))]
        return list(tail_sweep.figures_of(tails)), {"links": [t.as_json() for t in tails]}, lines
    rows = sweep.sweep(*draws)
    lines = ["The worst links:", *map(str, sweep.worst_rows(rows)), *sweep.missed_faults(rows)]
    return list(sweep.figures_of(rows)), {"links": [row.as_json() for row in rows]}, lines


def _learning(arguments: argparse.Namespace, learner: str) -> list[Figure]:
    from pmd_tools.bench.learning import LearningBench
    from pmd_tools.bench.parts import parts

    first = arguments.seed or 0
    if arguments.suite == "parts":
        return list(parts(range(first, first + (arguments.seeds or 3))))
    return LearningBench(learner, arguments.seeds or 40, first, arguments.traces).everything()


def _ns3(arguments: argparse.Namespace) -> tuple[list[Figure], dict[str, Any]]:
    from pmd_tools.bench import ns3, ns3_crowds

    program = arguments.program or Path("build/pmd-ns3")
    if not (program.is_file() and os.access(program, os.X_OK)):
        raise InputError(f"{program} is not a program; run `make ns3` in pmd's source")
    seeds, slots = _seeds(arguments), arguments.slots or 6000
    rows, tunings = ns3.pair(program.absolute(), seeds, slots)
    crowds, crowd_tunings = ns3_crowds.pair(program.absolute(), seeds[0], slots)
    figures = ns3.figures_of(rows, tunings) + ns3_crowds.figures_of(crowds, crowd_tunings)
    if not arguments.json:
        ns3.print_rows(rows | crowds)
    meters, crowd_meters = (
        {place: {name: m._asdict() for name, m in row.items()} for place, row in table.items()}
        for table in (rows, crowds)
    )
    crowded = {"meters": crowd_meters, "firmware": crowd_tunings}
    return figures, {"meters": meters, "firmware": tunings, "crowded": crowded}
