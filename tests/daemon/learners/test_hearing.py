"""Radios that read the channel only from acknowledgements."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest

from pmd.config.learners import LEARNER_NAMES
from pmd.config.options import overlay
from pmd.controller import Controller
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_emulator.totals import Totals
from pmd_tools.bench.real_radios import fading_setting, settings, whole_slots, with_readings
from pmd_tools.compare.tuning import tuned_firmware
from support import config, setting

ROWS = settings()


def outcome(tables, slots, gains_db=None, measured_from=0):
    built, scenario = setting(**tables, run={"seed": 11})
    if gains_db is not None:
        scenario = dataclasses.replace(scenario, channel=Looped(np.asarray(gains_db, float)))
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, measured_from)
    radio.totals = Totals(radio.totals.slot_ms, radio.totals.drop_penalty)
    run([radio], responder, slots - measured_from)
    return radio.totals, responder.controller.status()["links"]["default"]


# The tuned firmware rule's power, from an independent emulator.
@pytest.mark.parametrize(
    ("row", "tuned_mw"), [("card-far", 211.7), ("module-far", 76.98), ("mote-far", 8.32)]
)
@pytest.mark.long(but="first")
def test_it_draws_less_than_tuned_firmware_and_keeps_its_target(row, tuned_mw):
    totals, link = outcome(ROWS[row], 6000)
    assert totals.power_mw < tuned_mw and totals.dropped <= 0.005 * totals.arrived
    assert totals.mean_delay_ms <= 1.05 * ROWS[row]["target"]["delay_ms"]
    assert link["readings"] == "heard" and abs(link["offset_db"]) < 1
    assert link["power_mw"] == pytest.approx(totals.power_mw, rel=0.002)


@pytest.mark.long
def test_a_radio_with_dear_wake_ups_beats_the_tuned_rule():
    tables = fading_setting("esp32-c3", 1, -92, 1, 1, 100)
    tuned = tuned_firmware(*setting(**tables, run={"seed": 11, "slots": 4000}), 100)
    assert outcome(tables, 4000)[0].power_mw < 0.98 * tuned.power_mw


def test_a_loose_target_is_used_for_batches_that_take_two_slots():
    totals, _ = outcome(fading_setting("module", 4, -88, 0.5, 10, 60), 5000)
    assert 57 <= totals.mean_delay_ms <= 63


@pytest.mark.parametrize("seed", [0, 2, 4])
@pytest.mark.long(but="first")
def test_a_gain_far_below_the_table_does_not_get_the_same_lost_send_again_and_again(seed):
    steps_db = np.repeat([-62, -92, -62, -92], [40, 20, 40, 20])
    gains_db = np.repeat(steps_db + np.random.default_rng(seed).normal(0, 3, 120).round(), 20)
    tables = fading_setting("card", 3, -85, 2, 0, 100)
    totals, _ = outcome(tables, len(gains_db), gains_db)
    assert totals.dropped <= 0.005 * totals.arrived and totals.delivered >= 0.8 * totals.sent


@pytest.mark.long
def test_a_profile_that_is_wrong_is_found_out():
    wrong = overlay(ROWS["module-far"], {"channel": {"radio_error_db": 3}})
    assert outcome(wrong, 4000)[1]["offset_db"] == pytest.approx(3, abs=1)
    assert outcome({**wrong, "learner": {"calibrate": False}}, 500)[1]["offset_db"] == 0


def test_bursts_of_collisions_make_a_link_keep_room_in_its_buffer():
    bursts = {"collision_share": 0.87, "collision_burst_s": 0.1, "collision_gap_s": 0.5}
    tables = {
        **ROWS["module-near"],
        "target": {"delay_ms": 800},
        "traffic": {"model": "video", "rate_packets": 2.5, "frames_per_s": 25},
        "channel": {**ROWS["module-near"]["channel"], **bursts},
    }
    totals, _ = outcome(tables, 4000, measured_from=1500)
    # At the price that the delay alone asks for, it is over 4 %.
    assert totals.dropped - totals.dropped_unavoidable <= 0.02 * totals.arrived


def test_a_loose_target_is_not_met_by_dropping():
    totals, _ = outcome({**ROWS["mote-far"], "target": {"delay_ms": 60_000}}, 4000)
    assert totals.dropped <= 0.005 * totals.arrived


@pytest.mark.parametrize("readings", ["heard", "heard-without-age"])
@pytest.mark.long(but="first")
def test_a_radio_of_whole_slots_loses_next_to_nothing(readings):
    totals, link = outcome(with_readings(whole_slots(ROWS["card-far"]), readings), 3000)
    assert totals.dropped <= 0.01 * totals.arrived and link["readings"] == "heard"


@pytest.mark.parametrize("hold_slots", [1, 7, 100])
def test_a_gain_that_is_measured_seldom_is_not_taken_for_a_heard_one(hold_slots):
    gains_db = np.repeat(np.random.default_rng(2).integers(-90, -80, 3000), hold_slots)
    assert outcome({"profile": "802.11a"}, 3000, gains_db)[1]["readings"] == "measured"


@pytest.mark.parametrize("readings", ["heard", "heard-without-age"])
@pytest.mark.parametrize("learner", LEARNER_NAMES)
@pytest.mark.long(but=["predictive-heard", "firmware-heard"])
def test_no_learner_waits_for_ever_on_one_bad_reading(learner, readings):
    tables = {"profile": "cc2420", "channel": {"readings": readings}, "learner": {"name": learner}}
    tables["learner"]["update_period_slots"] = 50
    totals, _ = outcome(tables, 500, [-120] * 5 + [-75] * 500)
    assert totals.delivered > totals.arrived / 3


@pytest.mark.parametrize("age_slots", [0, 1])
def test_probes_back_off_and_never_stop(age_slots):
    controller, sent, probed = Controller(config(profile="cc2420-within-slot")), 0, []
    for slot in range(3000):
        report = Observation("a", slot, 5, -120.0, "off", 0, 0, sent, 0, age_slots * slot)
        sent = controller.decide(report).packets
        probed += [slot] * bool(sent)
    gaps = [later - slot for slot, later in itertools.pairwise([*probed, 3000])]
    assert probed[0] <= 16 and len(probed) < 60 and max(gaps) <= 256


@functools.cache
def undisturbed_mw():
    return outcome(ROWS["module-near"], 4500, [-80], 3000)[0].power_mw


@pytest.mark.parametrize("upset_db", [-130, -104])
@pytest.mark.long(but="first")
def test_it_follows_the_channel_down_and_back(upset_db):
    gains_db = [-80] * 1500 + [upset_db] * 1000 + [-80] * 2000
    totals, _ = outcome(ROWS["module-near"], 4500, gains_db, 3000)
    assert totals.dropped == 0 and totals.mean_delay_ms < 110
    assert totals.power_mw < 1.25 * undisturbed_mw()


def test_a_restart_in_mid_update_changes_no_decision():
    built, scenario = setting(**ROWS["module-far"])
    ticks = itertools.count()
    controller = Controller(built, lambda: next(ticks) * 0.9e-3)
    radio, twin, interrupted = EmulatedRadio(scenario), None, set()
    for slot in range(500):
        decision = controller.decide(radio.observation)
        steps = controller.budget.steps
        controller.settle()
        if twin:
            assert twin.decide(radio.observation) == decision
            twin.learn()
            for _ in range(controller.budget.steps - steps):
                twin.work()
        if slot % 23 == 0:
            twin = controller.saving.restored_link(controller.saving.saved_link("default"))
            interrupted.add((twin.gain.belief.busy, twin.learner.busy))
        radio.step(decision)
    assert all(map(any, zip(*interrupted, strict=True)))
