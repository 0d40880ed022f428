"""`replay` and `compare` on runs far too long to step through."""

import json

import pytest

from pmd_tools.cli import main
from pmd_tools.compare import experiment, runs
from pmd_tools.compare.side_by_side.choice import estimator_for
from pmd_tools.limits.target import mean_rate_packets
from support import setting

FIRMWARE = {"batch_packets": 3, "send_timeout_ms": 15_000, "margin_db": 6, "step_db": 3}


@pytest.mark.parametrize(
    ("profile", "rule", "options"),
    [
        ("cc2420", "hysteresis", {"threshold_packets": 2, "sleep_packets": 0}),
        ("cc2420", "idle-timeout", {"idle_timeout_ms": 300}),
        ("cc2420-within-slot", "firmware", {**FIRMWARE, "pause_ms": 0}),
    ],
)
@pytest.mark.long(but="first")
def test_estimates_jump_over_quiet_slots_and_agree_with_a_real_run(profile, rule, options):
    config, scenario = setting(
        profile=profile, traffic={"rate_packets": 0.0005}, run={"slots": 400_000}
    )
    options = {**options, "loss_rate": 0.01}
    (estimate,) = estimator_for(config, scenario, rule)(config, scenario, rule, [options])
    real = runs.run(config, scenario, rule, options)
    assert estimate.power_mw - 1.4 == pytest.approx(real.power_mw - 1.4, rel=0.02)
    assert estimate.buffer_cost == pytest.approx(real.buffer_cost, rel=0.05, abs=1e-4)


@pytest.mark.long
def test_a_log_of_five_weeks_is_replayed_and_compared(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiment, "in_parallel", lambda work, jobs, _: list(map(work, jobs)))
    log = tmp_path / "sensor.csv"
    log.write_text("time_s,bytes\n" + "".join(f"{day * 86400},50\n" for day in range(0, 36, 3)))
    profile = "cc2420-within-slot"
    scenario = setting(profile=profile, traffic_trace={"file": str(log)})[1]
    assert mean_rate_packets(scenario) == 12 / scenario.slots
    words = ["--profile", profile, "--traffic", str(log), "--json"]
    words += ["--delay-target-ms", "2000", "--max-lease-ms", "3600000"]
    assert main(["replay", *words]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["slots"], result["delivered"]) == (36 * 8_640_000, 12)
    assert result["messages"] + result["rival"]["messages"] < 2500
    assert any("uses leases" in note for note in result["notes"])
    assert main(["compare", *words, "--seeds", "1", "--no-files"]) == 0
    notes = " ".join(json.loads(capsys.readouterr().out)["notes"])
    assert all(text in notes for text in ("uses leases", "most slots: virtual", "clairvoyant"))
