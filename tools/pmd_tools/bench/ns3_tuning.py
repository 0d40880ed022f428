"""Rules tuned in hindsight, on the very runs of ns-3 that they are judged by.

A run in ns-3 takes seconds. So for `firmware` the emulator's tuner first picks from thousands of
settings on a channel with the same statistics, and a search in ns-3 goes on from its choice.
"""

import math
from collections.abc import Iterator, Sequence

from pmd.config.options import Table
from pmd.config.settings import build_config
from pmd_emulator.scenario import build_scenario
from pmd_tools.bench.ns3_runs import DELAY_TARGET_MS, WITHIN_SLOT, Meters, Run, measure
from pmd_tools.compare.curve import Criterion, Point, Setting
from pmd_tools.compare.tuning import tuned_firmware

THRESHOLDS_PACKETS = (6, 12, 16, 20, 26)
# Tried with the two thresholds between which the delay falls.
THRESHOLD_VARIANTS: tuple[Setting, ...] = ({"loss_rate": 0.1}, {"cap_mw": 150})
SEARCH_ROUNDS = 2
# In a crowd a loss says little of the gain, so steps are small. Senders that wake less often meet
# less often, and a queue that never empties would keep a time-out firing, so there is none.
CROWD_RULE: Setting = {"send_timeout_ms": 1e6, "step_db": 1}
CROWD_STARTS: tuple[Setting, ...] = (
    {"batch_packets": 2, "margin_db": 2, "pause_ms": 30},
    {"batch_packets": 7, "margin_db": 3, "pause_ms": 30},
    {"batch_packets": 12, "margin_db": 4, "pause_ms": 0},
)
# ns-3's log-distance path loss.
LOSS_AT_1_M_DB, LOSS_EXPONENT = 46.6777, 3


class _Search:
    """The runs of one rule so far, read at one mean delay."""

    def __init__(self, run: Run, rule: str, delay_ms: float) -> None:
        self._run, self._rule, self._delay_ms = run, rule, delay_ms
        self._tried: list[tuple[Point, Meters]] = []

    def best_after(self, settings: Sequence[Setting]) -> tuple[Point, ...]:
        known = [point.setting for point, _ in self._tried]
        new = [s for at, s in enumerate(settings) if s not in [*known, *settings[:at]]]
        policies = [self._run.policy._replace(learner={"name": self._rule, **s}) for s in new]
        found = zip(new, measure(self._run, policies), strict=True)
        self._tried += [(_point(setting, meters), meters) for setting, meters in found]
        points = [point for point, _ in self._tried]
        return Criterion(self._delay_ms, by_delay=True).read(points).runs

    def mix(self, best: Sequence[Point]) -> Meters:
        runs = [meters for point in best for other, meters in self._tried if other is point]
        if len(runs) == 1:
            return runs[0]
        low_ms, high_ms = (meters.mean_delay_ms for meters in runs)
        share = (self._delay_ms - low_ms) / (high_ms - low_ms)
        return Meters(*(low + share * (high - low) for low, high in zip(*runs, strict=True)))


def threshold_in_ns3(run: Run, delay_ms: float) -> Meters:
    """The best mix in time at that mean delay."""
    search = _Search(run, "threshold-capped", delay_ms)
    best = search.best_after([{"threshold_packets": k} for k in THRESHOLDS_PACKETS])
    variants = [point.setting | more for point in best for more in THRESHOLD_VARIANTS]
    return search.mix(search.best_after(variants))


def firmware_in_ns3(run: Run) -> tuple[Meters, list[Setting]]:
    """The best mix in time at the delay target, and its one or two settings."""
    search, chosen = _Search(run, "firmware", DELAY_TARGET_MS), _emulators_choice(run.distance_m)
    # In ns-3 the first frame after a wake-up has no back-off, which favours small batches.
    best = search.best_after([*chosen, *(setting | {"batch_packets": 1} for setting in chosen)])
    for _ in range(SEARCH_ROUNDS):
        nearest = min(best, key=lambda point: abs(point.mean_delay_ms - DELAY_TARGET_MS))
        best = search.best_after(list(_neighbours(nearest.setting)))
    return search.mix(best), [point.setting for point in best]


def firmware_in_crowd(run: Run) -> tuple[Meters, list[Setting]]:
    """The same where the emulator has no such channel: from a few starts, one key at a time."""
    search = _Search(run, "firmware", DELAY_TARGET_MS)
    best = search.best_after([CROWD_RULE | start for start in CROWD_STARTS])
    for key, step, least in (("margin_db", 2, 0), ("pause_ms", 30, 0), ("batch_packets", 3, 1)):
        nearest = min(best, key=lambda point: abs(point.mean_delay_ms - DELAY_TARGET_MS)).setting
        values = max(nearest[key] - step, least), nearest[key] + step
        best = search.best_after([nearest | {key: value} for value in values])
    return search.mix(best), [point.setting for point in best]


def firmware_text(settings: Sequence[Setting]) -> str:
    return " and ".join(
        "k {batch_packets} or {send_timeout_ms:g} ms, margin {margin_db:g} dB, "
        "step {step_db:g} dB, pause {pause_ms:g} ms".format_map(setting)
        for setting in settings
    )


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
