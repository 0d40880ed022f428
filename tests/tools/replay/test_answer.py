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
from support import ROOT, setting

LOGS = ROOT / "tests/fixtures/replay"
ESP32 = ("--profile", "esp32-c3", "--delay-target-ms", 200)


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


def test_a_sparse_heartbeat_keeps_its_target_under_leases(output):
    traffic, channel = LOGS / "replay_heartbeat.csv", LOGS / "replay_steady_level.csv"
    summary = output("--traffic", traffic, "--channel", channel, *ESP32, "--json")
    assert summary["messages"] < summary["slots"] / 100
    assert summary["delay_ms"]["mean"] <= 210 and summary["verdict"]["target_met"]


def test_a_link_out_of_reach_leads_with_the_miss_and_its_cause(output):
    summary = output(
        "--channel", LOGS / "replay_out_of_reach.csv", "--rate", 0.02, *ESP32, "--json"
    )
    verdict = summary["verdict"]
    assert summary["power_mw"] < summary["rival"]["power_mw"] and verdict["saving_share"] is None
    assert verdict["text"].startswith("pmd misses the target")
    assert "out of reach for 24.0 % of the run" in verdict["text"]
    assert summary["warnings"] == [verdict["text"]]
    assert summary["out_of_reach_share"] == pytest.approx(6 / 25, abs=0.002)


@pytest.mark.parametrize(
    ("words", "arrived"),
    [((), 401), (("--merge-rows",), 38), (("--packet-bits", 480), 401)],
)
def test_small_frames_arrive_one_by_one(output, words, arrived):
    log = ("--traffic", LOGS / "replay_small_frames.csv", "--learner", "firmware", "--leases")
    summary = output(*log, *ESP32, *words, "--json")
    assert summary["arrived"] == arrived
    assert any("a packet of its own" in note for note in summary["notes"]) == (not words)


@pytest.mark.parametrize(
    ("words", "why"),
    [
        (("--rate", 12, "--buffer", 60), "more is offered than the link can carry"),
        (("--traffic-model", "video", "--buffer", 10), "bursts are larger than the buffer"),
        (("--collision-share", 0.9, "--rate", 1), "of its sends are lost"),
    ],
)
def test_a_failure_is_printed_once_with_its_cause(output, words, why):
    text = output(*words, "--slots", 300, "--learner", "always-on")
    assert text.count(f"{why}. It draws") == 1 and "saves" not in text


def test_a_shifted_signal_is_told_under_the_verdict(output):
    words = ("--channel", LOGS / "replay_steady_level.csv", *ESP32, "--slots", 100, "--rate", 1)
    words += ("--learner", "firmware")
    remark = output(*words).splitlines()[1]
    assert "11.5 dB weaker" in remark and "--tx-power-dbm" in remark
    real = output(*words, "--tx-power-dbm", 20, "--json")
    assert real["signal_shift_db"] is None and not real["verdict"]["remarks"]


def test_a_signal_is_said_to_have_no_effect_with_a_tail(output):
    words = ("--profile", "linux-wifi", "--slots", 50, "--json")
    dead = output(*words, "--channel", LOGS / "replay_steady_level.csv", "--reference-db", 100)
    assert dead["power_mw"] == output(*words)["power_mw"]
    assert any("signal has no effect" in remark for remark in dead["verdict"]["remarks"])


def test_packets_past_the_longest_wait_count_those_still_queued(output):
    dead = ("--channel", LOGS / "replay_steady_level.csv", "--reference-db", 100, "--slots", 30)
    words = (*dead, "--profile", "esp32-c3", "--traffic-model", "constant", "--rate", 1)
    summary = output(*words, "--max-wait-ms", 100, "--json")
    assert summary["past_max_wait"] == summary["rival"]["past_max_wait"] == 20
    assert summary["verdict"]["outcome"] == "misses_target"
    assert "past longest wait  20 (66.7 %)" in output(*words, "--max-wait-ms", 100)


def test_the_time_on_air_is_that_of_the_packets_sent(output):
    strong = ("--channel", LOGS / "replay_steady_level.csv", "--reference-db", 0)
    words = ("--profile", "cc2420", "--learner", "always-on", "--rate", 0.5, "--slots", 200)
    summary = output(*strong, *words, "--json")
    (mode,) = setting(profile="cc2420")[0].profile.transmitter.modes.values()
    packet_us = 400 / mode.bit_rate_mbit_s + mode.overhead_us
    assert summary["air_share"] == pytest.approx(summary["sent"] * packet_us / 2e6)
