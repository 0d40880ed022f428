"""Outages, restarts and odd profiles, met by a radio with conventions of its own."""

import math

import numpy as np
import pytest

from own_radio import OwnRadio
from pmd.config.options import overlay
from pmd.learners.predictive.contexts import chain
from pmd.learners.predictive.heard.planner import HeardPlanner
from pmd.learners.predictive.plan import Given, Plan
from pmd.learners.predictive.solver import LEAST_ROUNDS
from pmd.model.radio import RadioModel
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Observation
from pmd_tools.bench.real_radios import RADIOS
from support import config

MODULE = {**RADIOS["module"], "target": {"delay_ms": 100}}
LIGHT_SLEEP = {"power_mw": 60, "wake_ms": 0.2, "within_slot": True}


@pytest.mark.parametrize(
    ("changes", "rate", "hold_on"),
    [
        pytest.param({}, 0.3, False, id="a full queue"),
        pytest.param({}, 0, False, id="left-over packets"),
        pytest.param({"target": {"max_wait_ms": 300}}, 0.3, False, id="a longest wait"),
        pytest.param({}, 0.3, True, id="a hold"),
        pytest.param({"learner": {"name": "hysteresis"}}, 0.3, False, id="a rule"),
    ],
)
def test_an_outage_takes_few_sends_and_messages_and_its_end_is_noticed(changes, rate, hold_on):
    radio = OwnRadio(overlay(MODULE, changes), leases=True)
    radio.run(400, 0.3, -80)
    radio.controller.steer("a", None, hold_on)
    radio.run(50, 0.3, -150)
    counts = radio.run(1000, rate, -150)
    assert 8 <= counts["sends"] <= 40 and (hold_on or counts["messages"] <= 80)
    waiting = len(radio.queue)
    assert radio.run(200, 0, -80)["delivered"] == waiting > 0
    assert radio.link.accounts.gaps == 0


def test_a_lease_on_a_full_queue_keeps_every_count_and_fits_a_message():
    radio = OwnRadio(MODULE, leases=True)
    arrived = radio.run(300, 1, -80)["arrived"]
    counts = radio.run(1000, 1, -150)
    accounts = radio.link.accounts
    assert accounts.arrived + len(radio.arrivals) == arrived + counts["arrived"]
    assert accounts.dropped + radio.dropped == counts["dropped"] > 4 * MAX_ARRIVAL_ENTRIES
    assert counts["messages"] < 80


def test_the_guess_of_a_restarted_radio_is_no_reading():
    radio = OwnRadio(MODULE)
    radio.run(300, 0.5, -90)
    known = radio.link.gain.belief.known
    radio.controller.decide(Observation("a", 0, 0, -40.0, "on", gain_age_slots=10**6))
    assert radio.link.gain.belief.known == known


@pytest.mark.parametrize("profile", ["cc2420", "cc2420-within-slot"])
def test_a_radio_on_leases_that_gives_no_age_is_soon_known_to_hear(profile):
    radio = OwnRadio({"profile": profile, "target": {"delay_ms": 500}}, True, gives_age=False)
    counts = radio.run(900, 0.05, lambda slot: -83 + 4 * math.sin(slot / 9))
    assert radio.link.status()["readings"] == "heard" and counts["messages"] < 150


@pytest.mark.parametrize(
    "changes",
    [
        {"sleep": {"off": {"wake_ms": 9.9}}},
        {"sleep": {"off": {"wake_ms": 9.3}}},
        {"sleep": {"off": {"wake_ms": 9.9}, "light": LIGHT_SLEEP}},
        {"loss_rates": [0.1], "transmitter": {"levels_dbm": [20]}},
    ],
)
def test_odd_radios_get_through_where_only_the_sturdiest_mode_does(changes):
    radio = OwnRadio(overlay(MODULE, {"radio": changes}), leases=True, first=(-110.0, 10**6))
    counts = radio.run(500, 0.3, -111)
    assert counts["delivered"] > 0.9 * counts["arrived"]
    assert counts["waited_slots"] < 12 * counts["delivered"]


def test_a_wrong_first_guess_does_not_last_on_a_steady_channel():
    radio = OwnRadio(MODULE, leases=True, first=(-85.0, 10**6))
    radio.run(500, 0.3, -111)
    counts = radio.run(500, 0.3, -111)
    assert counts["sent"] < 1.3 * counts["delivered"]


def test_a_radio_that_gives_no_age_and_starts_out_of_reach_only_probes():
    radio = OwnRadio(MODULE, gives_age=False)
    assert 16 < radio.run(1000, 0.3, -150)["sends"] < 40
    assert radio.run(300, 0, -85)["delivered"] == radio.model.capacity


def test_reports_that_an_older_checkpoint_has_missed_are_a_gap_and_no_silence():
    radio = OwnRadio(MODULE, leases=True)
    radio.run(300, 0.5, -90)
    saved = radio.controller.saving.saved_link("a")
    radio.run(700, 0.5, -90)
    radio.controller.forget("a")
    radio.controller.saving.restore("a", saved)
    radio.run(50, 0.5, -90)
    assert radio.link.accounts.gaps == 1 and radio.link.accounts.slots <= 350


def test_many_power_states_make_more_steps_and_not_longer_ones():
    def steps(changes):
        model = RadioModel(config(**overlay(MODULE, {"radio": changes})).profile)
        given = Given(np.array([-90.0, -1.4, -2.3, -4, 0.4, 0, -5]))
        given.multiplier, given.wait_slots = 0.001, 19.0
        plan = Plan(model, given, HeardPlanner.cells, False)
        traffic = chain(np.arange(70) % 2, np.arange(71) % 14, model.capacity)
        return sum(1 for _ in HeardPlanner.fill(model, plan, traffic))

    slow = {"sleep": {"deep": {"power_mw": 0.1, "wake_ms": 400}}}
    assert steps(slow) >= steps({}) + 3 * LEAST_ROUNDS
