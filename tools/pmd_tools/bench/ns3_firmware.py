"""The `firmware` rule, tuned in hindsight on the very runs of ns-3 that it is judged by.

A run in ns-3 takes seconds. So the emulator's tuner first picks from thousands of settings on a
channel with the same statistics, and a search in ns-3 goes on from its choice.
"""

import math
from collections.abc import Iterator, Sequence

from pmd.config.options import Table
from pmd.config.settings import build_config
from pmd_emulator.scenario import build_scenario
from pmd_tools.bench.ns3_runs import DELAY_TARGET_MS, WITHIN_SLOT, Meters, Policy, Run, measure
from pmd_tools.compare.curve import Criterion, Point, Setting
from pmd_tools.compare.tuning import tuned_firmware

SEARCH_ROUNDS = 2
# ns-3's log-distance path loss.
LOSS_AT_1_M_DB, LOSS_EXPONENT = 46.6777, 3


def tuned_in_ns3(run: Run) -> tuple[Meters, list[Setting]]:
    """The best mix in time at the delay target, and its one or two settings."""
    criterion = Criterion(DELAY_TARGET_MS, by_delay=True)
    tried: list[tuple[Point, Meters]] = []

    def best_after(settings: Sequence[Setting]) -> tuple[Point, ...]:
        known = [point.setting for point, _ in tried]
        new = [s for at, s in enumerate(settings) if s not in [*known, *settings[:at]]]
        found = measure(run, [Policy({"name": "firmware", **setting}) for setting in new])
        tried.extend((_point(s, meters), meters) for s, meters in zip(new, found, strict=True))
        return criterion.read([point for point, _ in tried]).runs

    chosen = _emulators_choice(run.distance_m)
    # In ns-3 the first frame after a wake-up has no back-off, which favours small batches.
    best = best_after([*chosen, *(setting | {"batch_packets": 1} for setting in chosen)])
    for _ in range(SEARCH_ROUNDS):
        nearest = min(best, key=lambda point: abs(point.mean_delay_ms - DELAY_TARGET_MS))
        best = best_after(list(_neighbours(nearest.setting)))
    mixed = [meters for point in best for other, meters in tried if other is point]
    return _at_target(mixed), [point.setting for point in best]


def _emulators_choice(distance_m: float) -> list[Setting]:
    gain_db = -LOSS_AT_1_M_DB - 10 * LOSS_EXPONENT * math.log10(distance_m)
    tables: Table = {
        "profile": WITHIN_SLOT,
        "run": {"slots": 20_000},
        "traffic": {"rate_packets": 2},
        "channel": {"model": "rician", "mean_gain_db": gain_db, "doppler_hz": 2, "rice_factor": 0},
    }
    config = build_config(tables)
    tuned = tuned_firmware(config, build_scenario(config.profile, tables), DELAY_TARGET_MS)
    return [point.setting for point in tuned.runs]


def _neighbours(setting: Setting) -> Iterator[Setting]:
    batch, margin_db = setting["batch_packets"], setting["margin_db"]
    step_db, pause_ms = setting["step_db"], setting["pause_ms"]
    for key, values in {
        "batch_packets": (max(batch - 1, 1), batch + 1),
        "margin_db": (margin_db - 1, margin_db + 1),
        "step_db": (max(step_db // 2, 1), 2 * step_db),
        "pause_ms": (max(pause_ms - 30, 0), pause_ms + 30),
    }.items():
        yield from (setting | {key: value} for value in values)


def _point(setting: Setting, meters: Meters) -> Point:
    return Point(setting, 0, meters.power_mw, meters.mean_delay_ms, drop_share=meters.drop_share)


def _at_target(runs: Sequence[Meters]) -> Meters:
    if len(runs) == 1:
        return runs[0]
    low_ms, high_ms = (meters.mean_delay_ms for meters in runs)
    share = (DELAY_TARGET_MS - low_ms) / (high_ms - low_ms)
    return Meters(*(low + share * (high - low) for low, high in zip(*runs, strict=True)))
