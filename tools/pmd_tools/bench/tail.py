"""The default learner against the tuned `batch` rule, on radios with a tail."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from pmd.config.options import Table, overlay
from pmd.config.settings import build_config
from pmd.errors import InputError
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import build_scenario
from pmd_emulator.simulation import InProcess, run
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.real_radios import PHONE_FILE
from pmd_tools.compare import runs, tuning
from pmd_tools.compare.curve import Criterion
from pmd_tools.process.parallel import in_parallel

RUN = {"slots": 20_000, "leases": True}
TEST_RADIOS = {
    name: str(Path(__file__).with_name(f"tail-{name}.toml")) for name in ("lte", "lte-m", "wifi")
}
# By file, which rows are the device's.
LOGS = {"smart_plug.csv": "up|up_broadcast", PHONE_FILE: "up"}
MOST_POWER_RATIO = MOST_DELAY_RATIO = 1.05
MOST_STATUS_ERROR_PERCENT = 5


class Outcome(NamedTuple):
    """`tuned_mw` is infinite if the rule cannot meet the target. At once, it is plain."""

    power_mw: float
    tuned_mw: float
    at_once_mw: float
    delay_ratio: float
    dropped: int
    status_error_percent: float

    @property
    def power_ratio(self) -> float:
        return self.power_mw / self.tuned_mw


def measure(tables: Table) -> Outcome:
    """One run from cold, and the rule on the same draws."""
    config = build_config(tables)
    scenario, criterion = build_scenario(config.profile, tables), Criterion.of(config.target)
    radio, responder = EmulatedRadio(scenario), InProcess(config)
    run([radio], responder, scenario.slots)
    totals, (link,) = radio.totals, responder.controller.status()["links"].values()
    return Outcome(
        totals.power_mw,
        criterion.power_mw(tuning.tune(config, scenario, "batch", criterion, persist=False)),
        runs.run(config, scenario, "batch", {"batch_packets": 1}).power_mw,
        totals.mean_delay_ms / criterion.value,
        totals.dropped,
        100 * abs(link["power_mw"] / totals.power_mw - 1),
    )


def _link(radio: str, target_ms: float, **tables: Table) -> Table:
    return {"profile": TEST_RADIOS[radio], "target": {"delay_ms": target_ms}, "run": RUN, **tables}


def _timers(periods_s: Sequence[float], other_period_s: float) -> Table:
    return {
        "model": "timers",
        "periods_ms": [1e3 * period_s for period_s in periods_s],
        "other_periods_ms": [1e3 * other_period_s],
        "jitter_ms": 300,
    }


def logs_in(traces_dir: Path | None) -> dict[str, Table]:
    """By file, its [traffic_trace] table."""
    if not traces_dir:
        return {}
    if missing := [name for name in LOGS if not (traces_dir / name).is_file()]:
        raise InputError(
            f"{traces_dir} lacks {', '.join(missing)}; "
            "give the folder of the public traces, or leave out --traces"
        )
    return {name: {"file": str(traces_dir / name), "device": own} for name, own in LOGS.items()}


def rows(traces_dir: Path | None) -> dict[str, Table]:
    def poisson(rate_packets: float, other_rate_packets: float) -> Table:
        return {"rate_packets": rate_packets, "other_rate_packets": other_rate_packets}

    return {
        "lte, Poisson": _link("lte", 30_000, traffic=poisson(0.1, 0.003)),
        "lte, timers": _link("lte", 30_000, traffic=_timers((15, 47, 60), 120)),
        "lte-m, timer": _link("lte-m", 30_000, traffic=_timers((10,), 90)),
        **{
            f"lte, {Path(name).stem}": _link("lte", 20_000, traffic_trace=trace)
            for name, trace in logs_in(traces_dir).items()
        },
        "wifi, Poisson": _link("wifi", 300, traffic=poisson(0.2, 0.002)),
    }


def promises(outcomes: dict[str, list[Outcome]]) -> Iterator[Figure]:
    """Each is the worst of any run, and names where that was."""
    for measured, key, at_most in (
        ("delay / target", "delay_ratio", MOST_DELAY_RATIO),
        ("packets dropped", "dropped", 0),
        ("% that status is off the meter", "status_error_percent", MOST_STATUS_ERROR_PERCENT),
    ):
        worst = {name: max(getattr(o, key) for o in found) for name, found in outcomes.items()}
        name = max(worst, key=worst.__getitem__)
        yield Figure(f"{measured}: worst", worst[name], at_most, detail=name if worst[name] else "")


def figures(seeds: range, traces_dir: Path | None) -> list[Figure]:
    # A log leaves nothing to chance, so one seed tells all.
    jobs = [
        (name, overlay(tables, {"run": {"seed": seed}}))
        for name, tables in rows(traces_dir).items()
        for seed in (seeds[:1] if "traffic_trace" in tables else seeds)
    ]
    measured = zip(jobs, in_parallel(measure, [tables for _, tables in jobs], "tail"), strict=True)
    outcomes = {
        name: [outcome for _, outcome in pairs]
        for name, pairs in itertools.groupby(measured, key=lambda pair: pair[0][0])
    }
    powers = []
    for name, found in outcomes.items():
        ours_mw, tuned_mw, at_once_mw, delay_ratio, *_ = map(fmean, zip(*found, strict=True))
        detail = (
            f"{ours_mw:.4g} / {tuned_mw:.4g} mW; at once {at_once_mw:.4g} mW; "
            f"delay {delay_ratio:.3f} x the target"
        )
        ratio = ours_mw / tuned_mw if tuned_mw < math.inf else math.nan
        powers.append(
            Figure(f"{name}: power / tuned batch", ratio, MOST_POWER_RATIO, detail=detail)
        )
    mean = fmean(figure.value for figure in powers)
    overall = Figure("power / tuned batch: mean", mean, 1.0, detail=f"{len(powers)} rows")
    return [*powers, overall, *promises(outcomes)]
