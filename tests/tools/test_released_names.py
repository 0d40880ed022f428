"""Names outside `pmd.__all__` that a release has offered."""

import subprocess
import sys

from pmd import __version__
from pmd.config.settings import build_config
from pmd_emulator.scenario import build_scenario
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
