import dataclasses
import math
import re
import subprocess
import sys

import numpy as np
import pytest

from pmd_emulator.sources import Looped
from pmd_tools.limits.clairvoyant import clairvoyant_mw, least_costs_w
from pmd_tools.limits.optimum import OutOfReachError, optimum, optimum_of, solver_for
from support import LEAST_POWER_MW, pmd_json, refusal, setting

SMALL = {"buffer_packets": 10, "channel_gains_db": [-15, -5], "loss_rates": [0.01, 0.1]}


@pytest.mark.parametrize("on_power_mw", [80, 160, 320])
@pytest.mark.long(but="first")
def test_the_optimum_matches_an_independent_program(on_power_mw):
    solver = solver_for(setting(radio={"on_power_mw": on_power_mw})[1])
    for target in (2, 4, 8):
        best = optimum_of(solver, target)
        assert best.power_mw == pytest.approx(LEAST_POWER_MW[on_power_mw, target], rel=2e-4)
        assert best.buffer_cost == pytest.approx(target)


def test_mu_is_the_slope_of_the_least_power():
    _, scenario = setting(radio=SMALL)
    slope_w = (optimum(scenario, 1.99).power_mw - optimum(scenario, 2.01).power_mw) / 20
    assert optimum(scenario, 2).mu == pytest.approx(slope_w, rel=0.05)


def test_the_tightest_target_that_is_named_can_just_be_met():
    _, scenario = setting(radio=SMALL, traffic={"rate_packets": 6})
    with pytest.raises(OutOfReachError) as refused:
        optimum(scenario, 0.1)
    tightest = float(re.search(r"met is ([\d.]+)\. ", str(refused.value))[1])
    assert optimum(scenario, tightest).buffer_cost <= tightest + 1e-6
    with pytest.raises(OutOfReachError):
        optimum(scenario, 0.99 * tightest)


@pytest.mark.long
def test_knowing_the_future_is_worth_a_little():
    bound_mw, hopeless_mw = clairvoyant_mw(setting(run={"slots": 10_000, "seed": 1})[1], [4, 0.001])
    assert bound_mw == pytest.approx(197, rel=0.02)
    assert hopeless_mw == math.inf


def test_with_nothing_to_foresee_the_two_limits_agree():
    steady = {**SMALL, "channel_gains_db": [-10]}
    _, scenario = setting(radio=steady, traffic={"model": "constant"}, run={"slots": 3000})
    assert clairvoyant_mw(scenario, [2])[0] == pytest.approx(
        optimum(scenario, 2).power_mw, rel=4e-3
    )


def test_the_clairvoyant_cost_of_silence_is_one_transition():
    _, scenario = setting(run={"slots": 100})
    silent = dataclasses.replace(scenario, traffic=Looped(np.zeros(1, int)))
    assert least_costs_w(silent, np.array([0.01])) == pytest.approx([0.320 / 100])


def test_the_command_prints_and_draws(tmp_path):
    result = pmd_json("solve", "--buffer", 12, "--rate", 1, "--plot", tmp_path / "policy.png")
    assert result["limit"] == "optimum" and 0 < result["mu"] < 1 < result["power_mw"] < 210
    assert (tmp_path / "policy.png").read_bytes().startswith(b"\x89PNG")
    assert pmd_json("solve", "--traffic-model", "video", "--slots", 300)["limit"] == "clairvoyant"
    assert "unknowns" in refusal("solve", "--buffer", 4000)


def test_a_missing_extra_says_how_to_install_it():
    program = (
        "import sys, pmd_tools.cli as c; sys.modules['scipy'] = None; sys.exit(c.main(['solve']))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "pip install scipy" in result.stderr
