"""From cold and with leases, on traffic that comes in spurts, on timers, or seldom."""

import numpy as np
import pytest

from pmd.config.options import overlay
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run, simulate
from pmd_tools.bench.real_radios import RADIOS, changing, with_readings
from pmd_tools.bench.trials import Phase, Trial, run_trial
from support import ROOT, pmd_json, public_trace, setting

MODULE = {
    **RADIOS["module"],
    "target": {"delay_ms": 100},
    "channel": {"model": "still", "mean_gain_db": -85, "readings": "heard"},
    "run": {"leases": True, "slots": 12_000},
}
WAKE_UP_MW = 90


def wake_ups(totals):
    return 1e3 * totals.waking_sum_w / WAKE_UP_MW


@pytest.mark.parametrize("readings", ["heard", "exact"])
@pytest.mark.long(but="first")
def test_it_waits_within_a_spurt_and_sends_at_its_end(readings):
    spurts = (Phase(100, 1), Phase(400, 0)) * 16
    totals = run_trial(Trial(with_readings(MODULE, readings), 4000, 1, spurts)).totals
    # Sending whenever the oldest packet has waited long enough would give batches of 19.
    assert totals.arrived / wake_ups(totals) > 17 and totals.mean_delay_ms < 110
    assert totals.delay_quantile_ms(1) < 500


@pytest.mark.parametrize("readings", ["heard", "exact"])
@pytest.mark.long(but="first")
def test_it_spends_its_allowance_on_waiting_for_a_timer(readings):
    timer = {"traffic": {"model": "timers", "periods_ms": [400]}, "run": {"slots": 30_000}}
    totals = simulate(*setting(**overlay(with_readings(MODULE, readings), timer)))
    # At best, a wait of 40 slots saves a wake-up, and each packet is allowed 9.
    assert wake_ups(totals) / totals.arrived < 1 - 0.8 * 9 / 40 and totals.mean_delay_ms < 105


def test_it_does_not_wait_for_a_timer_that_is_too_far_off():
    timer = {"traffic": {"model": "timers", "periods_ms": [10_000]}, "run": {"slots": 200_000}}
    assert simulate(*setting(**overlay(MODULE, timer))).mean_delay_ms < 30


@pytest.mark.parametrize("leases", [True, False])
@pytest.mark.parametrize("readings", ["heard", "exact"])
@pytest.mark.long(but="first")
def test_no_packet_waits_25_times_the_target_when_a_busy_link_falls_silent(leases, readings):
    tables = overlay(with_readings(MODULE, readings), {"run": {"leases": leases}})
    totals = run_trial(Trial(tables, 4000, 3, (Phase(1000, 2), Phase(3000, 0.002)))).totals
    assert totals.delay_quantile_ms(1) <= 2500 and totals.queued <= 1


@pytest.mark.parametrize(("before", "after"), [(2, 0.02), (0.5, 0.003), (0.02, 1)])
@pytest.mark.long(but="first")
def test_the_target_holds_a_thousand_waits_after_a_lasting_change(before, after):
    slots = round(min(300 / after, 30_000) + 3000)
    phases = (Phase(3000, before), Phase(10_000 + slots, after))
    assert run_trial(Trial(MODULE, slots, 2, phases)).totals.mean_delay_ms <= 110


# The tuned firmware rule's power on the same draws.
@pytest.mark.parametrize(("row", "tuned_mw"), [("talk-spurts", 7.54), ("neighbour", 24.88)])
@pytest.mark.long(but="first")
def test_it_draws_no_more_than_tuned_firmware(row, tuned_mw):
    totals = simulate(*setting(**changing()[row]))
    assert totals.power_mw <= 1.02 * tuned_mw and totals.mean_delay_ms <= 105
    assert totals.dropped <= 0.005 * totals.arrived


def test_a_heartbeat_keeps_its_target_on_leases():
    folder = ROOT / "tests/fixtures/traces"
    result = pmd_json(
        *("replay", "--traffic", folder / "replay_heartbeat.csv"),
        *("--channel", folder / "replay_steady_level.csv"),
        *("--profile", "esp32-c3", "--delay-target-ms", 200),
    )
    assert result["delay_ms"]["mean"] <= 210 and result["delay_ms"]["max"] <= 25 * 200


@pytest.mark.long
def test_a_smart_plug_keeps_its_target():
    plug = {"file": str(public_trace("smart_plug.csv")), "packet_per_row": True}
    plug["select"] = "direction=up|up_broadcast"
    tables = {"target": {"delay_ms": 200}, "traffic_trace": plug, "run": {"leases": True}}
    totals = simulate(*setting(**MODULE | tables))
    assert totals.mean_delay_ms <= 210 and totals.delay_quantile_ms(1) <= 25 * 200


def test_status_judges_over_a_thousand_waits():
    built, scenario = setting(**overlay(MODULE, {"traffic": {"rate_packets": 0.02}}))
    responder = InProcess(built)
    run([EmulatedRadio(scenario)], responder, 30_000)
    link = responder.controller.status()["links"]["default"]
    assert 10_000 <= link["recent"]["slots"] <= 13_000 and np.isfinite(link["recent"]["delay_ms"])
