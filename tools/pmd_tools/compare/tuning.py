"""Each policy's best shot: the runs that trace its curve around a target.

A learner is aimed at several targets. A rule is tuned in hindsight, by a pattern search: try the
neighbours of the settings that give its curve at the target, until none lowers the curve.
"""

import dataclasses
import math
from collections.abc import Collection
from typing import Any

from pmd.config.settings import Config
from pmd.model.radio import RadioModel
from pmd_emulator.scenario import Scenario
from pmd_emulator.simulation import simulate
from pmd_tools.compare.curve import Point, Setting, read_at

# The first option of each moves the buffer cost most.
RULE_OPTIONS = {
    "threshold": ("threshold_packets", "loss_rate"),
    "threshold-capped": ("threshold_packets", "cap_mw", "loss_rate"),
    "idle-timeout": ("cap_mw", "loss_rate", "idle_timeout_ms"),
    "always-on": ("cap_mw", "loss_rate"),
}
AIMS = (0.5, 0.75, 1.0, 1.4, 2.0)
NO_CAP_MW = 1e9
# A neighbour is followed only if it gains this share, so that the search does not chase noise.
LEAST_GAIN = 5e-4

Place = tuple[int, ...]


def least_power_mw(config: Config, scenario: Scenario, rule: str, buffer_cost: float) -> float:
    """The tuned rule's least power at no more than that buffer cost; infinite if out of reach."""
    reading = read_at(tune(config, scenario, rule, buffer_cost), buffer_cost)
    return reading.power_mw if reading.buffer_cost <= buffer_cost else math.inf


def configured(config: Config, policy: str, setting: Setting) -> Config:
    options = {**setting, "name": policy}
    aim_packets = options.pop("holding_packets", config.target.holding_packets)
    return dataclasses.replace(
        config,
        target=dataclasses.replace(config.target, holding_packets=aim_packets),
        learner=dataclasses.replace(config.learner, **options),
        links={},
    )


def aims_packets(target_packets: float, factors: Collection[float] = AIMS) -> list[float]:
    return sorted({min(max(target_packets * factor, 0.01), 4000.0) for factor in factors})


def sweep(config: Config, scenario: Scenario, learner: str, target_packets: float) -> list[Point]:
    def runs(*factors: float) -> list[Point]:
        aims = aims_packets(target_packets, factors)
        return [_run(config, scenario, learner, {"holding_packets": aim}) for aim in aims]

    points = runs(*AIMS)
    # A learner that is far off its aim may still reach the target, if it aims further out.
    if min(point.buffer_cost for point in points) > target_packets:
        points += runs(0.05, 0.2)
    elif max(point.buffer_cost for point in points) < target_packets:
        points += runs(4, 10)
    return points


def tune(
    config: Config,
    scenario: Scenario,
    rule: str,
    target_packets: float,
    pinned: Collection[str] = (),
) -> list[Point]:
    """Every run of the search. The options in `pinned` keep their configured values."""
    model = RadioModel(config.profile)
    ladders = {
        key: [getattr(config.learner, key)] if key in pinned else _ladder(model, key)
        for key in RULE_OPTIONS[rule]
    }
    tried: dict[Place, Point] = {}

    def visit(place: Place, axis: int, rung: int) -> None:
        rung = min(max(rung, 0), len(ladders[RULE_OPTIONS[rule][axis]]) - 1)
        place = (*place[:axis], rung, *place[axis + 1 :])
        if place not in tried:
            setting = {key: ladders[key][at] for key, at in zip(ladders, place, strict=True)}
            tried[place] = _run(config, scenario, rule, setting)

    def best() -> tuple[tuple[float, float], list[Place]]:
        reading = read_at(list(tried.values()), target_packets)
        places = [place for place, point in tried.items() if point in reading.runs]
        return (max(reading.buffer_cost, target_packets), reading.power_mw), places

    guesses = {
        "threshold_packets": 2 * target_packets,
        "cap_mw": 1e3 * model.plain_cap_w,
        "loss_rate": 0.02,
        "idle_timeout_ms": 0,
    }
    start = tuple(_nearest(ladder, guesses[key]) for key, ladder in ladders.items())
    first_key, first_ladder = next(iter(ladders.items()))
    for factor in (0, 0.25, 0.5, 1, 2, 1e9):
        visit(start, 0, _nearest(first_ladder, factor * guesses[first_key]))
    for stride in (2, 1):
        while True:
            (cost_before, power_before_mw), _ = best()
            for axis in range(len(ladders)):
                for place in best()[1]:
                    visit(place, axis, place[axis] - stride)
                    visit(place, axis, place[axis] + stride)
            (cost, power_mw), _ = best()
            if cost == cost_before and power_mw >= (1 - LEAST_GAIN) * power_before_mw:
                break
    return list(tried.values())


def _run(config: Config, scenario: Scenario, policy: str, setting: Setting) -> Point:
    return Point.of(setting, simulate(configured(config, policy, setting), scenario))


def _ladder(model: RadioModel, key: str) -> list[Any]:
    if key == "loss_rate":
        return list(model.profile.loss_rates)
    if key == "idle_timeout_ms":
        return [slots * model.profile.slot_ms for slots in (0, 1, 2, 4, 10, 30, 100)]
    if key == "threshold_packets":
        rungs = (*range(12), *(round(12 * 1.15**step) for step in range(43)))
        return sorted({min(rung, model.capacity - 1) for rung in rungs})
    caps_mw = (1e3 * model.plain_cap_w * 2 ** (step / 2) for step in range(-16, 11))
    return [*(min(float(f"{cap_mw:.3g}"), NO_CAP_MW) for cap_mw in caps_mw), NO_CAP_MW]


def _nearest(ladder: list[Any], value: float) -> int:
    return min(range(len(ladder)), key=lambda rung: abs(ladder[rung] - value))
