"""What a replay says: the rival, the energy, the battery and the warnings."""

import json
import os
import signal

import pytest

from pmd.errors import InputError
from pmd_emulator.simulation import simulate
from pmd_tools.cli import command_parser
from pmd_tools.commands import replay
from pmd_tools.replay.replay import Replay
from support import setting


@pytest.fixture
def output(capsys):
    def run(*words):
        replay.run(command_parser("replay").parse_args(list(map(str, words))))
        text = capsys.readouterr().out
        return json.loads(text) if "--json" in words else text

    return run


@pytest.mark.parametrize(
    ("profile", "rule"), [("cc2420", "idle-timeout"), ("cc2420-within-slot", "firmware")]
)
def test_the_rival_is_the_plain_rule_on_the_same_draws(output, profile, rule):
    summary = output("--profile", profile, "--slots", 500, "--seed", 3, "--json")
    tables = {"profile": profile, "run": {"slots": 500, "seed": 3}}
    for side, name in ((summary, "predictive"), (summary["rival"], rule)):
        alone = simulate(*setting(**tables, learner={"name": name})).summary()
        assert side["learner"] == name and alone.items() <= side.items()
    assert "rival" not in output("--profile", profile, "--slots", 5, "--learner", rule, "--json")


def test_energy_per_bit_and_battery_life_follow_from_the_power(output):
    battery = ("--battery-mah", 240, "--battery-v", 3, "--device-mw", 40)
    summary = output("--slots", 300, *battery, "--json")
    for side in (summary, summary["rival"]):
        assert side["battery_days"] == pytest.approx(30 / (side["power_mw"] + 40))
        energy_j = 3 * side["power_mw"] / 1e3
        assert side["energy_per_bit_nj"] == pytest.approx(1e9 * energy_j / side["delivered"] / 5000)
    text = output("--slots", 300, *battery)
    assert text.startswith("pmd saves") and "always-on" not in text
    for row in ("asleep", "waking", "listening", "sending", "retries", "p99 delay", "battery life"):
        assert row in text
    with pytest.raises(InputError, match="--battery-v"):
        output("--battery-mah", 240)


def test_a_result_that_means_nothing_names_its_cure(output):
    text = output("--slots", 300, "--rate", 0)
    assert text.startswith("warning: only 0 packets") and "--slots" in text and "saves" not in text
    sparse = ("--profile", "cc2420", "--rate", 0.01, "--slots", 5000, "--json")
    (warning,) = output(*sparse)["warnings"]
    assert "--delay-target-ms" in warning
    assert not output(*sparse, "--holding-target", 4)["warnings"]


def test_ctrl_c_prints_both_totals_so_far_and_writes_no_report(
    output, capsys, monkeypatch, tmp_path
):
    run = Replay.run

    def interrupted(self, until):
        os.kill(os.getpid(), signal.SIGINT)
        run(self, until)

    monkeypatch.setattr(Replay, "run", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            output("--slots", 10**8, "--json", "--report", tmp_path / "r.html")
    finally:
        signal.signal(signal.SIGINT, before)
    summary = json.loads(capsys.readouterr().out)
    assert summary["interrupted"] and 0 < summary["slots"] == summary["rival"]["slots"] < 10**8
    assert summary["arrived"] == summary["delivered"] + summary["dropped"] + summary["queued"]
    assert not list(tmp_path.iterdir())
