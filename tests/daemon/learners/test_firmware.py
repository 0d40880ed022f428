import math

import pytest

from pmd.controller import Controller
from pmd.wire.messages import Observation
from pmd_emulator.simulation import simulate
from support import config, setting

MOTE = "cc2420-within-slot"


def decisions(reports, profile=MOTE, **options):
    controller = Controller(config(profile=profile, learner={"name": "firmware", **options}))
    usual = {"link": "a", "gain_db": -80.0, "radio": "off"}
    return [
        controller.decide(Observation(**{**usual, "slot": slot, **report}))
        for slot, report in enumerate(reports)
    ]


def level_dbm(decision):
    return round(10 * math.log10(1e3 * decision.tx_power_w)) if decision.packets else None


def test_plain_firmware_wakes_sends_what_fits_and_sleeps_in_one_slot():
    idle, busy = decisions([{"buffer": 0, "radio": "on"}, {"buffer": 9, "arrived": 9}])
    assert (idle.switch, idle.packets) == ("off", 0)
    # -95 dBm must arrive over -80 - 6 dB, and -7 dBm is the next level up from -9.
    assert (busy.switch, busy.packets, level_dbm(busy)) == ("off", 3, -7)


def test_it_waits_for_k_packets_or_the_time_out():
    options = {"batch_packets": 3, "send_timeout_ms": 20}
    filling = [{"buffer": 2, "arrived": 2}, {"buffer": 3, "arrived": 1}]
    assert [made.packets for made in decisions(filling, **options)] == [0, 3]
    lone = [{"buffer": 1, "arrived": 1}, {"buffer": 1}, {"buffer": 1}]
    assert [made.packets for made in decisions(lone, **options)] == [0, 0, 1]


def test_a_failure_lowers_the_reading_and_pauses_until_a_delivery():
    failed, waiting = {"buffer": 1, "sent": 1}, {"buffer": 1}
    delivered = {"buffer": 1, "arrived": 1, "sent": 1, "delivered": 1}
    reports = [{"buffer": 1, "arrived": 1}, failed, waiting, failed, waiting, delivered]
    made = decisions(reports, step_db=4, pause_ms=10)
    assert list(map(level_dbm, made)) == [-7, None, -5, None, -1, -7]


def test_no_reading_stops_it_from_sending():
    (made,) = decisions([{"buffer": 50, "gain_db": -150.0}], "802.11a-within-slot")
    assert (made.mode, made.packets, level_dbm(made)) == ("OfdmRate6Mbps", 9, 16)


@pytest.mark.parametrize("profile", ["paper", "cc2420"])
def test_on_whole_slots_it_wakes_first_and_still_sleeps(profile):
    tables = {"learner": {"name": "firmware"}, "traffic": {"rate_packets": 0.05}}
    totals = simulate(*setting(profile=profile, run={"slots": 1000}, **tables))
    assert totals.delivered >= totals.arrived - 2 > 0
    assert totals.asleep_slots > 700
