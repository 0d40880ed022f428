"""What each part of the default learner gives: a run that shows it, with the part and without."""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pmd.channel import fit
from pmd.config.options import overlay
from pmd.config.settings import build_config
from pmd.learners.predictive import contexts, planner, rhythm
from pmd.learners.predictive.heard import aiming
from pmd.learners.predictive.heard import planner as heard
from pmd.steering import load, multiplier
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.learning import SETTLED
from pmd_tools.bench.real_radios import changing, fading_setting, settings
from pmd_tools.bench.trials import Phase, Trial, run_trial
from pmd_tools.process.parallel import in_parallel

SLOTS = 20_000
LOCAL_SPREAD, BURST_ODDS = 7, 9  # Places in the fit's parameters.


class Part(NamedTuple):
    """`changes` are the attributes of `owner` that switch it off."""

    owner: Any
    changes: dict[str, Any]
    trial: Trial


def _held_down(place: int) -> dict[str, Any]:
    is_held = np.arange(len(fit.PRIOR)) == place
    return {name: np.where(is_held, -8, getattr(fit, name)) for name in ("LEAST", "MOST")}


def _parts() -> dict[str, Part]:
    rows = {name: Trial(tables, SLOTS) for name, tables in (settings() | changing()).items()}
    module = overlay(fading_setting("module", 0, -85, 1, 3, 100), {"run": {"leases": True}})
    timer = Trial(module | {"traffic": {"model": "timers", "periods_ms": [600]}}, SLOTS)
    rare = Trial(module | {"traffic": {"rate_packets": 0.004}}, SLOTS)
    video = Trial({"traffic": {"model": "video", "rate_packets": 1, "frames_per_s": 25}}, SLOTS)
    silence, outage = (
        Trial({}, 2000, 0, (SETTLED, upset, Phase(2500, 2)))
        for upset in (Phase(6000, 0), Phase(1000, 2, outage=True))
    )
    return {
        "contexts, on spurts": Part(contexts, {"LEAST_GAIN": math.inf}, rows["talk-spurts"]),
        "contexts, on a timer": Part(contexts, {"LEAST_GAIN": math.inf}, timer),
        "the rhythm, on video": Part(rhythm, {"LEAST_REBOUND": math.inf}, video),
        "updates on drift, on a timer": Part(planner, {"MULTIPLIER_DRIFT": math.inf}, timer),
        "the backlog's limit, on spurts": Part(
            multiplier.Multiplier, {"spare": 1e12}, rows["talk-spurts"]
        ),
        "repayment, on a mote": Part(multiplier, {"REPAYMENT": 1e9}, rows["mote-near"]),
        "the reserve, on rare packets": Part(multiplier, {"RESERVE_PACKETS": 0}, rare),
        "leaving out a silence": Part(load, {"LEAST_IDLE_SLOTS": 10**9}, silence),
        "leaving out an outage": Part(load, {"HOPELESS_BLOCKS": 10**9}, outage),
        "the local mean, on a walk": Part(fit, _held_down(LOCAL_SPREAD), rows["steps-walking"]),
        "bursts, by a neighbour": Part(fit, _held_down(BURST_ODDS), rows["neighbour"]),
        "the pause in a burst": Part(heard, {"LIKELY_BURST": math.inf}, rows["neighbour"]),
        "full sends when crowded": Part(heard, {"CROWDED_SHARE": 1}, rows["neighbour"]),
        "the price of a retry, on spurts": Part(
            aiming, {"RETRY_FACTOR": 1.001}, rows["talk-spurts"]
        ),
    }


def _run(job: tuple[str, bool, int]) -> tuple[float, float, float]:
    """The power, the delay or the buffer cost over its target, and the % dropped."""
    name, is_on, seed = job
    owner, changes, trial = _parts()[name]
    kept = {attribute: getattr(owner, attribute) for attribute in changes}
    try:
        for attribute, value in (kept if is_on else changes).items():
            setattr(owner, attribute, value)
        totals = run_trial(trial._replace(seed=seed)).totals
    finally:
        for attribute, value in kept.items():
            setattr(owner, attribute, value)
    target = build_config(trial.tables).target
    cost = totals.mean_delay_ms if target.delay_ms else totals.buffer_cost
    ratio = cost / (target.delay_ms or target.holding_packets or 1)
    return totals.power_mw, ratio, 100 * totals.dropped / totals.arrived


def parts(seeds: range) -> Iterator[Figure]:
    for name in _parts():
        runs = in_parallel(_run, [(name, on, seed) for on in (True, False) for seed in seeds], name)
        (on_mw, *on), (off_mw, *off) = (
            map(fmean, zip(*side, strict=True)) for side in (runs[: len(seeds)], runs[len(seeds) :])
        )
        detail = (
            f"{off[0]:.2f} x the target, not {on[0]:.2f}; {off[1]:.2f} % dropped, not {on[1]:.2f}"
        )
        yield Figure(f"{name}: power without / with", off_mw / on_mw, detail=detail)
