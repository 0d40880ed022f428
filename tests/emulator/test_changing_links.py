"""Timers, spurts, steps, walks and collisions, and logs played a packet a row."""

import itertools

import numpy as np
import pytest

from pmd.errors import InputError
from pmd_emulator.radio import collision_shares, cursors, draws
from pmd_emulator.simulation import simulate
from support import pmd_json, refusal, setting

BURSTS = {"collision_share": 0.9, "collision_burst_s": 0.3, "collision_gap_s": 1.2}
SPURTS = {"model": "spurts", "rates_packets": [30, 0], "spurt_s": 0.2, "quiet_s": 0.8}
STEPS = {"model": "steps", "rates_packets": [0, 1, 4], "step_s": 10}
TIMERS = {"model": "timers", "periods_ms": [70, 1000], "firing_packets": [1, 5], "jitter_ms": 900}


def drawn(slots, **tables):
    streams = draws(setting(**tables)[1])
    return [np.array(list(itertools.islice(stream, slots))) for stream in streams]


def test_a_timer_fires_once_a_period():
    arrivals, _ = drawn(10_000, traffic={"model": "timers", "periods_ms": [250]})
    assert set(np.diff(arrivals.nonzero()[0])) == {25}


def test_jitter_moves_firings_and_loses_none():
    arrivals, _ = drawn(70_000, traffic=TIMERS)
    assert 0 <= 10_000 + 5 * 700 - arrivals.sum() <= 13 + 5
    assert len(set(np.diff(arrivals.nonzero()[0]))) > 10


def test_spurts_have_their_mean_lengths():
    on = drawn(100_000, traffic=SPURTS)[0] > 0
    assert on.mean() == pytest.approx(0.2, rel=0.1)
    assert (on[1:] & ~on[:-1]).sum() == pytest.approx(1000, rel=0.1)


def test_each_step_has_one_of_the_rates():
    means = drawn(30_000, traffic=STEPS)[0].reshape(30, -1).mean(axis=1)
    assert set(means.round()) == {0, 1, 4}


def test_a_walk_is_a_sine_on_the_channel():
    walk = {"model": "still", "mean_gain_db": -10, "walk_db": 6, "walk_period_s": 60}
    assert drawn(6001, channel=walk)[1][::1500] == pytest.approx([-10, -4, -10, -16, -10])


@pytest.mark.parametrize("traffic", [TIMERS, SPURTS, STEPS])
def test_a_radio_with_leases_meets_the_same_draws(traffic):
    tables = {"traffic": traffic, "channel": {"model": "rician", "walk_db": 8}}
    arrivals, gains_db = drawn(9000, **tables)
    skipped_arrivals, skipped_gains = cursors(setting(**tables, run={"leases": True})[1])
    assert list(itertools.islice(skipped_arrivals, 9000)) == arrivals.tolist()
    assert [skipped_gains.take(s) for s in range(0, 9000, 700)] == pytest.approx(gains_db[::700])


def test_bursts_of_collisions_do_not_depend_on_when_the_radio_sends():
    scenario = setting(channel=BURSTS)[1]
    shares = list(map(collision_shares(scenario), range(200_000)))
    assert set(shares) == {0, 0.9}
    assert np.mean(shares) == pytest.approx(0.18, rel=0.1)
    assert list(map(collision_shares(scenario), range(0, 200_000, 997))) == shares[::997]


def test_collisions_lose_their_share_on_the_best_of_channels():
    channel = {"model": "still", "mean_gain_db": -50, "collision_share": 0.3}
    tables = {"profile": "802.11a", "learner": {"name": "always-on"}, "run": {"slots": 2000}}
    totals = simulate(*setting(**tables, channel=channel))
    assert totals.delivered / totals.sent == pytest.approx(0.7, abs=0.02)


def test_a_log_is_played_a_packet_a_row_at_a_median_and_interpolated(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time_s,bytes,rssi,way\n0,9,-60,up\n1,9000,-50,all\n2,9,-40,down\n3,9,-50,up\n")
    arrivals, gains_db = drawn(
        300,
        traffic_trace={"file": str(log), "select": "way=up|all", "packet_per_row": True},
        channel_trace={"file": str(log), "median_gain_db": -20, "interpolate": True},
    )
    assert (arrivals.nonzero()[0].tolist(), arrivals.sum()) == ([0, 100], 2)
    assert gains_db[[49, 99, 199, 249]] == pytest.approx([-25, -20, -10, -15], abs=1e-3)


@pytest.mark.parametrize(
    ("tables", "cure"),
    [
        ({"traffic": {"periods_ms": [100]}}, "--traffic-model timers"),
        ({"traffic": {**STEPS, "rate_packets": 1}}, "leave it out"),
        ({"traffic": {**SPURTS, "rates_packets": [1]}}, "two rates"),
        ({"traffic": {**TIMERS, "firing_packets": [1, 2, 3]}}, "one for each"),
        ({"traffic": {**STEPS, "step_s": 0.001}}, "shorter than a slot"),
        ({"channel": {"walk_period_s": 5}}, "--walk-db"),
        ({"channel": {"collision_share": 0.5, "collision_burst_s": 1}}, "--collision-gap-s"),
        ({"channel": {**BURSTS, "collision_share": 0}}, "--collision-share"),
        ({"channel_trace": {"file": "f", "median_gain_db": 0, "reference_db": 0}}, "alone"),
    ],
)
def test_settings_that_do_not_fit_are_refused_with_a_cure(tables, cure):
    with pytest.raises(InputError, match=cure):
        setting(**tables)


def test_each_item_of_a_list_flag_is_checked():
    assert "must be a number" in refusal("replay", "--traffic-model", "steps", "--rates", "1,x")


def test_no_optimum_is_claimed_under_collisions():
    result = pmd_json("solve", "--collision-share", 0.2, "--slots", 100)
    assert result["limit"] == "clairvoyant"
    assert "leaves out collisions" in result["notes"][0]
