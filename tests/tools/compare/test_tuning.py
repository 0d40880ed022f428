import itertools
import math

import pytest

from pmd.config.options import overlay
from pmd_tools.bench import real_radios
from pmd_tools.compare import runs, tuning
from pmd_tools.compare.curve import Criterion
from pmd_tools.compare.ladders import RULE_OPTIONS
from pmd_tools.compare.side_by_side.choice import estimator_for
from support import setting

SLOW_SLEEP = {"sleep": {"off": {"power_mw": 5, "wake_ms": 25, "switch_success": 0.8}}}
FADING = {"model": "rayleigh", "mean_gain_db": -92}
BURSTS = {"collision_share": 0.9, "collision_burst_s": 0.3, "collision_gap_s": 1.2}


@pytest.mark.parametrize(
    ("tables", "rule", "options"),
    [
        ({}, "hysteresis", {"threshold_packets": 8, "sleep_packets": 2, "cap_mw": 113}),
        ({"radio": SLOW_SLEEP}, "threshold-capped", {"threshold_packets": 5, "cap_mw": 80}),
        ({}, "idle-timeout", {"idle_timeout_ms": 10, "cap_mw": 30, "loss_rate": 0.04}),
        # Calibration takes collisions for a weak radio, and is not in the estimates.
        (
            {"channel": {**BURSTS, "collision_share": 0.3}, "learner": {"calibrate": False}},
            "always-on",
            {"cap_mw": 50},
        ),
        ({"traffic": {"rate_packets": 9}}, "always-on", {"cap_mw": 50}),
        ({"profile": "802.11a", "channel": FADING}, "threshold", {"threshold_packets": 20}),
    ],
)
@pytest.mark.long(but="first")
def test_side_by_side_runs_are_those_of_the_learner_and_the_emulator(tables, rule, options):
    config, scenario = setting(run={"slots": 3000}, **tables)
    (estimate,) = estimator_for(config, scenario, rule)(config, scenario, rule, [options])
    real = runs.run(config, scenario, rule, options)
    assert estimate.estimated and not real.estimated
    assert estimate.power_mw == pytest.approx(real.power_mw, rel=0.02)
    assert estimate.buffer_cost == pytest.approx(real.buffer_cost, rel=0.06)
    assert estimate.mean_delay_ms == pytest.approx(real.mean_delay_ms, rel=0.06)
    assert estimate.drop_share == pytest.approx(real.drop_share, abs=0.005)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("module-far", {}),
        ("module-near", {"channel": BURSTS}),
        ("mote-near", {"channel": {"collision_share": 0.2, "walk_db": 8}}),
        ("mote-far", {"channel": {"readings": "exact", "model": "chain", "rice_factor": None}}),
        ("mote-near", {"traffic": {"rate_packets": 0.02}, "channel": {"radio_error_db": 3}}),
        ("card-far", {"channel": {"readings": "heard-without-age", "reading_noise_db": 3}}),
    ],
)
@pytest.mark.long(but="first")
def test_side_by_side_firmware_has_the_emulators_very_draws(name, changes):
    tables = overlay(real_radios.settings()[name], changes)
    config, scenario = setting(run={"slots": 1500}, **tables)
    settings = [
        dict(zip(RULE_OPTIONS["firmware"], values, strict=True))
        for values in [(1, 0, 6, 3, 0), (7, 40, 0, 8, 30), (24, 300, 2, 1, 120)]
    ]
    estimates = estimator_for(config, scenario, "firmware")(config, scenario, "firmware", settings)
    for estimate, options in zip(estimates, settings, strict=True):
        real = runs.run(config, scenario, "firmware", options)
        assert estimate.power_mw == pytest.approx(real.power_mw)
        assert (estimate.buffer_cost, estimate.dropped) == (real.buffer_cost, real.dropped)
        assert estimate.mean_delay_ms == pytest.approx(real.mean_delay_ms, rel=0.03)


@pytest.mark.long
def test_tuned_firmware_spends_its_delay_on_fewer_wake_ups():
    config, scenario = setting(run={"slots": 1500}, **real_radios.settings()["module-near"])
    tuned = tuning.tuned_firmware(config, scenario, 100)
    assert tuned.power_mw < 0.4 * runs.run(config, scenario, "firmware", {}).power_mw
    assert tuned.runs[0].mean_delay_ms <= 100
    assert all(run.drop_share <= 0.005 and run.setting["batch_packets"] > 1 for run in tuned.runs)
    assert tuned.power_mw <= tuning.tuned_firmware(config, scenario, 100, refine=False).power_mw


@pytest.mark.long
def test_batches_reach_the_sizes_that_suit_rare_spurts():
    spurts = {"model": "spurts", "rates_packets": [3, 0], "spurt_s": 0.3, "quiet_s": 20}
    tables = {**real_radios.changing()["talk-spurts"], "traffic": spurts, "run": {"slots": 8000}}
    tuned = tuning.tuned_firmware(*setting(**tables), 100, refine=False)
    assert max(run.setting["batch_packets"] for run in tuned.runs) > 20


# The longest wait is not in the estimates, so there the search must go on without them.
@pytest.mark.parametrize("target", [{}, {"max_wait_ms": 50}])
@pytest.mark.long
def test_the_search_is_as_good_as_a_grid_in_fewer_runs(target):
    config, scenario = setting(run={"slots": 250}, target=target)
    rule, criterion = "threshold-capped", Criterion(4)
    grid = [
        runs.run(config, scenario, rule, dict(zip(RULE_OPTIONS[rule], values, strict=True)))
        for values in itertools.product(range(2, 13, 2), (80, 160, 320, 640), (0.01, 0.04, 0.16))
    ]
    searched = tuning.tune(config, scenario, rule, criterion)
    assert len(searched) < len(grid)
    assert not any(point.estimated for point in criterion.read(searched).runs)
    assert criterion.power_mw(searched) <= 1.02 * criterion.power_mw(grid)


@pytest.mark.long
def test_hysteresis_is_a_stronger_rival_than_a_threshold():
    config, scenario = setting(run={"slots": 1500})
    hysteresis_mw = tuning.least_power_mw(config, scenario, "hysteresis", 4)
    assert hysteresis_mw < 0.96 * tuning.least_power_mw(config, scenario, "threshold-capped", 4)


def test_an_overloaded_rule_has_no_least_power():
    config, scenario = setting(run={"slots": 100}, traffic={"rate_packets": 14})
    assert tuning.least_power_mw(config, scenario, "always-on", 4) == math.inf
