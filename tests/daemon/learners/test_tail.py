"""Radios with a tail: the energy, the accounts, leases and the plan."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.errors import InputError
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.tailed import others
from pmd.learners.predictive.tailed.rides import ride_wait_slots
from pmd.model.radio import RadioModel
from pmd.model.tail import Tail, TailClock
from pmd.wire.connection import Connection
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.remote import LockStep
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_emulator.tail import TailMeter
from pmd_emulator.totals import Totals
from support import PATIENCE_S, ROOT, config, daemon, pmd_json, setting, stop

LTE, LTE_M, WIFI = (
    str(ROOT / f"tools/pmd_tools/bench/tail-{name}.toml") for name in ("lte", "lte-m", "wifi")
)
POISSON = {"rate_packets": 0.2, "other_rate_packets": 0.01}


def outcome(profile, delay_ms, traffic, slots, leases=True, **tables):
    run_table = {"slots": slots, "leases": leases}
    built, scenario = setting(
        profile=profile, target={"delay_ms": delay_ms}, traffic=traffic, run=run_table, **tables
    )
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, slots)
    return radio.totals, responder.controller.status()["links"]["default"]


@given(st.integers(0, 4), st.lists(st.booleans(), max_size=30))
def test_the_daemon_the_emulator_and_the_prices_agree_on_the_energy(tail_slots, busy):
    tail = Tail(tail_slots, 3.0, 1.0, 100.0)
    # Both begin just after a busy slot, and end after the last tail.
    busy = [True, *busy, *[False] * tail_slots]
    on = [any(busy[max(slot - tail_slots, 0) : slot + 1]) for slot in range(len(busy))]
    beyond_w = 2 * sum(on[1:]) + 100 * sum(now > then for then, now in itertools.pairwise(on))
    clock, meter, metered_w, priced_w = TailClock(tail, 0), TailMeter(tail, None), 0, 2 * tail_slots
    for is_busy in busy[1:]:
        metered_w += meter.run(Totals(1, 1), 1, is_busy) - 1
        priced_w += is_busy * tail.price_w(clock.idle_slots)
        clock.use() if is_busy else clock.rest(1)
    assert clock.beyond_sleep_w() == metered_w == priced_w == beyond_w


@pytest.mark.parametrize("leases", [True, False])
def test_it_batches_to_its_target_and_its_status_is_true(leases):
    totals, link = outcome(WIFI, 300, POISSON, 4000, leases)
    at_once, _ = outcome(WIFI, 300, POISSON, 4000, leases, learner={"name": "firmware"})
    assert totals.power_mw < 0.4 * at_once.power_mw and totals.dropped == 0
    assert 270 <= totals.mean_delay_ms <= 315 and link["target_met"]
    assert link["power_mw"] == pytest.approx(totals.power_mw, rel=0.01)
    assert link["tail"]["power_at_once_mw"] == pytest.approx(at_once.power_mw, rel=0.01)
    assert link["tail"]["awake_s"] == pytest.approx((4000 - totals.asleep_slots) / 50, rel=0.01)
    assert totals.messages < 400 if leases else totals.messages == 4000


def test_it_waits_for_a_free_ride_on_a_timer():
    traffic = {"rate_packets": 0.1, "other_periods_ms": [60_000]}
    totals, _ = outcome(LTE, 35_000, traffic, 4000)
    alone, _ = outcome(LTE, 35_000, traffic | {"rate_packets": 0}, 4000)
    assert totals.power_mw < 1.15 * alone.power_mw and totals.mean_delay_ms <= 1.05 * 35_000


def test_a_lease_does_not_hide_the_packets_that_could_follow_a_batch():
    link = LTE, 30_000, {"rate_packets": 0.1}, 5000
    leased, plain = (
        outcome(*link, leases, learner={"fixed_multiplier": 0.045})[0] for leases in (True, False)
    )
    assert leased.power_mw <= 1.01 * plain.power_mw and leased.messages < 700


@pytest.mark.parametrize(
    ("age_slots", "price_w", "wait_slots"), [(87, 0.1, 2), (89, 0.1, 0), (87, 2, 0), (50, 0.1, 0)]
)
def test_a_batch_waits_for_an_other_packet_that_is_near_if_its_delay_is_cheap(
    age_slots, price_w, wait_slots
):
    timer = Arrivals(RadioModel(config(profile=LTE).profile))
    for _ in range(10):
        timer.age_slots = 89
        timer.add(1)
    timer.age_slots = age_slots
    assert ride_wait_slots(Tail(11, 1.0, 0.0, 0.3), timer, 3, price_w) == wait_slots


def test_a_longest_wait_ends_the_wait_for_a_ride():
    traffic = {"model": "timers", "periods_ms": [10_000], "other_periods_ms": [90_000]}
    for max_wait_ms in (80_000, 82_000, 84_000):
        target = {"delay_ms": 45_000, "max_wait_ms": max_wait_ms}
        built, scenario = setting(
            profile=LTE_M, target=target, traffic=traffic, run={"leases": True}
        )
        radio = EmulatedRadio(scenario)
        run([radio], InProcess(built), 1000)
        assert radio.longest_wait_ms <= max_wait_ms


@pytest.mark.parametrize(("target", "hold_on"), [({"max_wait_ms": 200}, False), ({}, True)])
def test_a_longest_wait_and_a_hold_are_kept(target, hold_on):
    built, scenario = setting(
        profile=WIFI, target={"delay_ms": 1000, **target}, traffic=POISSON, run={"leases": True}
    )
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 1)
    responder.controller.steer("default", None, hold_on)
    radio.end_lease()
    run([radio], responder, 1000)
    assert radio.totals.delivered > 150 and radio.longest_wait_ms <= (20 if hold_on else 200)


def test_a_burst_of_more_than_a_slot_takes_is_sent_without_a_drop():
    built, scenario = setting(profile=LTE_M, target={"delay_ms": 30_000}, run={"leases": True})
    bursts = Looped(np.array([150] + [0] * 99))
    radio = EmulatedRadio(dataclasses.replace(scenario, traffic=bursts))
    run([radio], InProcess(built), 1500)
    assert radio.totals.dropped == 0 and radio.totals.mean_delay_ms <= 31_500


def test_only_a_real_rhythm_is_believed():
    random = np.random.default_rng(1)
    assert len({*others.fit(random.geometric(0.01, 200), 3).chances}) == 1
    timer = others.fit(np.append(random.integers(88, 91, 20), 5), 3)
    assert timer.chances[:28].max() < 0.005 and timer.chances[29] > 0.1


def test_a_restart_changes_no_decision():
    built, scenario = setting(profile=WIFI, target={"delay_ms": 300}, traffic=POISSON)
    radio, responders = EmulatedRadio(scenario), [InProcess(built), InProcess(built)]
    for slot in range(400):
        first, second = (responder.answer([radio.observation]) for responder in responders)
        assert first == second
        if slot % 37 == 0:
            controller = responders[1].controller
            saved = controller.saving.saved_link("default")
            controller.forget("default")
            controller.saving.restore("default", saved)
        radio.step(first[0])


def test_a_daemon_gives_the_same_totals_and_its_recording_verifies(endpoint, tmp_path):
    totals, _ = outcome(WIFI, 300, POISSON, 1500)
    _, scenario = setting(profile=WIFI, traffic=POISSON, run={"slots": 1500, "leases": True})
    flags = "--profile", WIFI, "--delay-target-ms", 300, "--record", tmp_path / "rec"
    with daemon(endpoint, *flags) as process:
        radio, connection = EmulatedRadio(scenario), Connection(endpoint)
        run([radio], LockStep(connection, scenario.profile, PATIENCE_S), 1500)
        connection.close()
        stop(process)
    assert radio.totals == totals
    assert pmd_json("replay", tmp_path / "rec", "--verify")["verified"]


@pytest.mark.parametrize(
    ("sleep", "cure"),
    [
        ({"idle": {"within_slot": True}}, "give wake_ms"),
        ({"deep": {"power_mw": 1}}, "must be the only one"),
    ],
)
def test_a_tail_that_cannot_be_is_refused(sleep, cure):
    with pytest.raises(InputError, match=cure):
        config(profile=WIFI, radio={"sleep": sleep})
