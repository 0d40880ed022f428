"""Single runs of a policy, through the real learner and the emulator."""

import dataclasses
from collections.abc import Collection

from pmd.config.settings import Config, Target
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import simulate
from pmd_tools.compare.curve import Criterion, Point, Setting

AIMS = (0.5, 0.75, 1.0, 1.4, 2.0)


def configured(config: Config, policy: str, setting: Setting) -> Config:
    options, target = {**setting, "name": policy}, config.target
    if setting.keys() & {"holding_packets", "delay_ms"}:
        means = {key: options.pop(key, None) for key in ("holding_packets", "delay_ms")}
        target = dataclasses.replace(target, **means)
    elif policy in ("firmware", "batch"):
        # Under a delay target the link flushes a quiet queue, and would cut the time-out short.
        target = Target(max_wait_ms=target.max_wait_ms)
    learner = dataclasses.replace(config.learner, **options)
    return dataclasses.replace(config, target=target, learner=learner, links={})


def run(config: Config, scenario: Scenario, policy: str, setting: Setting) -> Point:
    totals = simulate(configured(config, policy, setting), scenario)
    point = Point.of(setting, totals)
    if max_wait_ms := config.target.max_wait_ms:
        point = dataclasses.replace(point, past_max_wait=totals.packets_past(max_wait_ms))
    if not scenario.profile.has_tail:
        return point
    # Its buffer can hold much of a run, and packets held past the end must not hide their wait.
    return dataclasses.replace(point, mean_delay_ms=totals.mean_wait_ms)


def aims_packets(target_packets: float, factors: Collection[float] = AIMS) -> list[float]:
    return sorted({min(max(target_packets * factor, 0.01), 4000.0) for factor in factors})


def aims(criterion: Criterion, slot_ms: float, factors: Collection[float]) -> list[Setting]:
    """Of a delay, only what lies beyond the first slot is scaled."""
    if not criterion.by_delay:
        return [{criterion.key: packets} for packets in aims_packets(criterion.value, factors)]
    delays_ms = {min(criterion.value + (criterion.value - slot_ms) * (f - 1), 1e7) for f in factors}
    return [{criterion.key: delay_ms} for delay_ms in sorted(delays_ms)]


def sweep(config: Config, scenario: Scenario, learner: str, criterion: Criterion) -> list[Point]:
    """A policy that steers itself, aimed around the target."""

    def runs(*factors: float) -> list[Point]:
        settings = aims(criterion, config.profile.slot_ms, factors)
        return [run(config, scenario, learner, setting) for setting in settings]

    points = runs(*AIMS)
    # A learner that is far off its aim may still reach the target, if it aims further out.
    if min(map(criterion.cost, points)) > criterion.value:
        points += runs(0.05, 0.2)
    elif max(map(criterion.cost, points)) < criterion.value:
        points += runs(4, 10)
    return points
