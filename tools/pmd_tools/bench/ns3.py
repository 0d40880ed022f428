"""pmd and its rivals on a radio in ns-3, by ns-3's own meters."""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pmd import Client
from pmd.config.options import Table
from pmd.config.toml_text import to_toml
from pmd.errors import PmdError
from pmd_tools.bench.figures import Figure
from pmd_tools.compare.curve import Point, read_at
from pmd_tools.output.writing import print_table
from pmd_tools.process.children import child
from pmd_tools.process.parallel import in_parallel
from pmd_tools.process.private_daemon import private_daemon, socket_folder

DISTANCES_M = {"near": 15, "far": 50}
DELAY_TARGET_MS = 50
THRESHOLDS_PACKETS = (6, 12, 16, 20, 26)
# Tried with the two thresholds between which the delay falls.
THRESHOLD_VARIANTS: tuple[Table, ...] = ({"loss_rate": 0.1}, {"cap_mw": 150})
MINSTREL = "always on, Minstrel"
TUNED = "threshold, tuned"


class Run(NamedTuple):
    """With no `learner` there is no daemon, and Minstrel runs the link."""

    program: Path
    distance_m: float
    seed: int
    slots: int
    learner: Table | None


class Meters(NamedTuple):
    power_mw: float
    mean_delay_ms: float
    p99_delay_ms: float
    frame_loss: float
    drop_share: float
    estimate_mw: float


Rows = dict[str, dict[str, Meters]]


def run_in_ns3(run: Run) -> Meters:
    command = [str(run.program), f"--distance-m={run.distance_m}", f"--seed={run.seed}"]
    command.append(f"--slots={run.slots}")
    if run.learner is None:
        return _meters([*command, "--minstrel"])
    with socket_folder("ns3") as folder:
        config_file, socket_file = Path(folder, "pmd.toml"), Path(folder, "pmd.sock")
        endpoint = f"ipc://{socket_file}"
        tables = {
            "profile": "802.11a",
            "target": {"delay_ms": DELAY_TARGET_MS},
            "learner": run.learner,
            # Simulated time waits for the daemon, and a cut would make runs differ.
            "daemon": {"endpoint": endpoint, "budget_ms": 60_000},
        }
        config_file.write_text(to_toml(tables), "utf-8")
        with private_daemon(config_file, socket_file), Client(endpoint) as client:
            meters = _meters([*command, f"--endpoint={endpoint}"])
            link = client.status(timeout_s=60)["links"]["ns3"]
    return meters._replace(estimate_mw=link["power_mw"])


def _meters(command: list[str]) -> Meters:
    with child(command, stdout=subprocess.PIPE) as process:
        output, _ = process.communicate()
    if process.returncode:
        raise PmdError(f"{command[0]} failed; its message is above")
    result = json.loads(output)
    delay_ms, drop_share = result["delay_ms"], result["dropped"] / max(result["arrived"], 1)
    return Meters(
        result["power_mw"], delay_ms["mean"], delay_ms["p99"], result["frame_loss"], drop_share, 0
    )


def pair(program: Path, seeds: range, slots: int) -> Rows:
    def measure(distance_m: float, learners: Sequence[Table | None]) -> list[Meters]:
        runs = [Run(program, distance_m, s, slots, learner) for learner in learners for s in seeds]
        found = in_parallel(run_in_ns3, runs, f"ns-3 at {distance_m} m")
        groups = (found[start : start + len(seeds)] for start in range(0, len(runs), len(seeds)))
        return [Meters(*map(fmean, zip(*group, strict=True))) for group in groups]

    rows: Rows = {}
    for place, distance_m in DISTANCES_M.items():
        rules: list[Table] = [
            {"name": "threshold-capped", "threshold_packets": k} for k in THRESHOLDS_PACKETS
        ]
        ours, timeout, minstrel, *tried = measure(
            distance_m, [{}, {"name": "idle-timeout"}, None, *rules]
        )
        nearest = read_at(_points(tried), ours.mean_delay_ms).runs
        variants = [rules[p.setting["run"]] | more for p in nearest for more in THRESHOLD_VARIANTS]
        tuned = _at_delay(tried + measure(distance_m, variants), ours.mean_delay_ms)
        rows[place] = {"pmd": ours, TUNED: tuned, "idle-timeout": timeout, MINSTREL: minstrel}
    return rows


def _points(tried: Sequence[Meters]) -> list[Point]:
    return [Point({"run": run}, m.mean_delay_ms, m.power_mw) for run, m in enumerate(tried)]


def _at_delay(tried: Sequence[Meters], delay_ms: float) -> Meters:
    """The best mix of two runs with that mean delay, or else the run that comes nearest."""
    runs = [tried[point.setting["run"]] for point in read_at(_points(tried), delay_ms).runs]
    if len(runs) == 1:
        return runs[0]
    share = (delay_ms - runs[0].mean_delay_ms) / (runs[1].mean_delay_ms - runs[0].mean_delay_ms)
    return Meters(*(low + share * (high - low) for low, high in zip(*runs, strict=True)))


def figures_of(rows: Rows) -> list[Figure]:
    figures = []
    for place, row in rows.items():
        ours = row["pmd"]
        figures += [
            Figure(
                f"{place}: mean delay / target", ours.mean_delay_ms / DELAY_TARGET_MS, 1.05, 0.95
            ),
            Figure(f"{place}: power / always on", ours.power_mw / row[MINSTREL].power_mw, 0.5),
            Figure(f"{place}: power / tuned threshold", ours.power_mw / row[TUNED].power_mw, 1),
            Figure(
                f"{place}: daemon's estimate / meter", ours.estimate_mw / ours.power_mw, 1.05, 0.95
            ),
        ]
    return figures


def print_rows(rows: Rows) -> None:
    lines = [
        (
            *(f"{place}, {DISTANCES_M[place]} m", policy, f"{meters.power_mw:.1f} mW"),
            *(f"{meters.mean_delay_ms:.1f} ms", f"{meters.p99_delay_ms:.0f} ms"),
            *(f"{meters.frame_loss:.1%}", f"{meters.drop_share:.2%}"),
        )
        for place, row in rows.items()
        for policy, meters in row.items()
    ]
    heading = ("distance", "policy", "power", "mean delay", "p99", "frames lost", "dropped")
    print_table([heading, *lines])
    print()
