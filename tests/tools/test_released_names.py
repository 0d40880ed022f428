"""Names outside `pmd.__all__` that a release has offered."""

import subprocess
import sys

from pmd import __version__
from pmd.config.settings import build_config
from pmd_emulator.scenario import build_scenario
from pmd_tools.bench import ns3
from pmd_tools.bench.ns3_runs import Meters, Policy
from pmd_tools.compare.tuning import least_power_mw
from support import PATIENCE_S


def test_the_tools_run_as_a_module():
    words = [sys.executable, "-m", "pmd_tools", "--version"]
    assert __version__ in subprocess.check_output(words, text=True, timeout=PATIENCE_S)


def test_least_power_keeps_its_arguments():
    config = build_config({})
    scenario = build_scenario(config.profile, {}, 200)
    power_mw = least_power_mw(config=config, scenario=scenario, rule="always-on", buffer_cost=4.0)
    assert 1 < power_mw / config.profile.on_power_mw < 1.5


def test_the_ns3_bench_keeps_its_rows_and_figures():
    row = dict.fromkeys(ns3.ROWS, Meters(200, 50, 100, 0.01, 0, 200))
    assert {"pmd", "threshold, tuned", "idle-timeout", "always on, Minstrel"} <= row.keys()
    assert ns3.POLICIES["pmd"] == Policy({}, (), "802.11a")
    met = {figure.measure: figure.met for figure in ns3.figures_of({"far": row}, {"far": []})}
    assert met["far: mean delay / target"] and met["far: daemon's estimate / meter"]
    assert met["far: power / tuned threshold"] and met["far: power / always on"] is False
