"""Running a comparison: every policy and limit, on every seed."""

import contextlib
import dataclasses
import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pmd.config.settings import Config
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import simulate
from pmd_tools.compare import runs, tuning
from pmd_tools.compare.bounds import Limit, find_limit, limit_names
from pmd_tools.compare.curve import Criterion, Point, Setting
from pmd_tools.compare.history import History
from pmd_tools.compare.ladders import RULE_OPTIONS
from pmd_tools.limits.target import in_packets, packets_of
from pmd_tools.process.parallel import in_parallel


@dataclass
class Comparison:
    """`runs[policy]` and `limits[name]` go by seed. `shown` and `histories` are of the first.

    Policies are read at `criterion`, and limits at `target_packets`, which is its buffer cost.
    """

    scenario: Scenario
    criterion: Criterion
    target_packets: float
    seeds: list[int]
    runs: dict[str, list[list[Point]]] = field(default_factory=dict)
    limits: dict[str, list[Limit]] = field(default_factory=dict)
    shown: dict[str, Point] = field(default_factory=dict)
    histories: dict[str, History] = field(default_factory=dict)
    max_wait_ms: float | None = None

    def stated(self, setting: Setting) -> Setting:
        """A run's setting for the JSON and the CSV, which give any aim in packets too."""
        if "delay_ms" not in setting:
            return setting
        aim_packets = self.target_packets * setting["delay_ms"] / self.criterion.value
        return {**setting, "holding_packets": aim_packets}


class _Job(NamedTuple):
    name: str
    config: Config
    scenario: Scenario
    target_packets: float
    pinned: Collection[str]
    watched: bool


class _Outcome(NamedTuple):
    runs: list[Point]
    shown: Point
    history: History | None


def compare(
    config: Config,
    scenario: Scenario,
    policies: Sequence[str],
    seed_count: int,
    pinned: Collection[str] = (),
    limits: bool = True,
) -> Comparison:
    equivalent, scenario = in_packets(config, scenario)
    packets = packets_of(equivalent)
    seeds = [scenario.seed + number for number in range(seed_count)]
    names = [*(limit_names(scenario) if limits else ()), *policies]
    # The longest jobs go first, so that no core is left with one at the end.
    names.sort(key=lambda name: -len(RULE_OPTIONS.get(name, ())))
    jobs = [
        _Job(
            name,
            config,
            dataclasses.replace(scenario, seed=seed),
            packets,
            pinned,
            seed == seeds[0],
        )
        for name in names
        for seed in (seeds[:1] if name == "optimum" else seeds)
    ]
    result = Comparison(scenario, Criterion.of(config.target), packets, seeds)
    result.max_wait_ms = config.target.max_wait_ms
    result.runs = {policy: [] for policy in policies}
    for job, outcome in zip(jobs, in_parallel(_work, jobs, "compare"), strict=True):
        if isinstance(outcome, Limit):
            result.limits.setdefault(job.name, []).append(outcome)
            continue
        result.runs[job.name].append(outcome.runs)
        if outcome.history:
            result.shown[job.name], result.histories[job.name] = outcome.shown, outcome.history
    return result


def _work(job: _Job) -> Limit | _Outcome:
    name, config, scenario, target_packets, pinned, watched = job
    criterion = Criterion.of(config.target)
    if name in limit_names(scenario):
        # A worker's own progress bar would write over the parent's.
        with contextlib.redirect_stderr(io.StringIO()):
            return find_limit(name, scenario, runs.aims_packets(target_packets))
    if name in RULE_OPTIONS:
        points = tuning.tune(config, scenario, name, criterion, pinned)
        shown = min(
            criterion.read(points).runs,
            key=lambda point: abs(criterion.cost(point) - criterion.value),
        )
    else:
        points = runs.sweep(config, scenario, name, criterion)
        shown = next(point for point in points if point.setting[criterion.key] == criterion.value)
    history = History(scenario.slots) if watched else None
    if history:
        simulate(runs.configured(config, name, shown.setting), scenario, [history])
    return _Outcome(points, shown, history)
