"""Generated traffic and channels against their laws."""

import itertools

import numpy as np
import pytest
from scipy.special import j0

from pmd.errors import InputError
from pmd_emulator import channels, traffic
from pmd_emulator.sources import stationary_law, values
from support import setting


def take(source, slots, seed=1):
    return np.array(list(itertools.islice(values(source, np.random.default_rng(seed)), slots)))


def arrivals(slots, **table):
    return take(setting(traffic=table)[1].traffic, slots)


def states(slots, **table):
    config, scenario = setting(channel=table)
    gains_db = take(scenario.channel, slots)
    assert set(gains_db) <= set(config.profile.channel_gains_db)
    return np.searchsorted(config.profile.channel_gains_db, gains_db)


def transitions(path):
    counts = np.zeros((8, 8))
    np.add.at(counts, (path[:-1], path[1:]), 1)
    return counts / counts.sum(axis=1, keepdims=True)


def test_default_traffic_is_poisson_at_two_packets():
    packets = arrivals(50_000)
    assert (packets.mean(), packets.var()) == pytest.approx((2, 2), rel=0.03)
    assert np.mean(packets == 0) == pytest.approx(np.exp(-2), abs=0.005)


@pytest.mark.parametrize("rate", [0, 0.1, 2, 2.7])
def test_constant_traffic_never_falls_a_packet_behind(rate):
    total = arrivals(10_000, model="constant", rate_packets=rate).cumsum()
    behind = rate * np.arange(1, 10_001) - total
    assert behind.min() > -1e-6 and behind.max() < 1


def test_the_modulating_chain_has_the_papers_law():
    matrix = traffic.Modulated.matrix()
    assert matrix.min() >= 0 and matrix.sum(axis=1) == pytest.approx(1, abs=1e-9)
    law = [0.0188, 0.3755, 0.0973, 0.4842, 0.0242]
    assert stationary_law(matrix) == pytest.approx(law, abs=1e-6)


@pytest.mark.parametrize(("table", "mean"), [({}, 2.12), ({"rate_packets": 1}, 1)])
def test_modulated_traffic_has_its_mean_and_a_long_memory(table, mean):
    packets = arrivals(400_000, model="modulated", **table)
    assert packets.mean() == pytest.approx(mean, rel=0.1)
    assert np.corrcoef(packets[:-50], packets[50:])[0, 1] > 0.1


def test_video_comes_in_periodic_frames():
    packets = arrivals(48_000, model="video", rate_packets=3, frames_per_s=25)
    assert packets.mean() == pytest.approx(3, rel=0.02)
    assert packets[::4].sum() == packets.sum()
    assert packets[::48].mean() > 5 * packets[4::48].mean()


def test_the_papers_chain():
    path = states(100_000)
    law = np.array([0.7, 1, 1, 1, 1, 1, 1, 0.7]) / 7.4
    assert stationary_law(channels.neighbour_matrix(8)) == pytest.approx(law)
    assert np.bincount(path) / len(path) == pytest.approx(law, abs=0.015)
    assert transitions(path)[3] == pytest.approx([0, 0, 0.3, 0.4, 0.3, 0, 0, 0], abs=0.015)
    assert np.abs(np.diff(path)).max() == 1


def test_a_given_matrix_is_followed_by_rows():
    matrix = 0.25 * np.eye(8) + 0.75 * np.roll(np.eye(8), 1, axis=1)
    seen = transitions(states(40_000, matrix=matrix.tolist()))
    assert seen == pytest.approx(matrix, abs=0.025)
    assert not seen[matrix == 0].any()


@pytest.mark.parametrize("matrix", [[[1.0]], [[0.5] * 8] * 8, [[0.5, 0.5]] * 8])
def test_a_bad_matrix_is_named(matrix):
    with pytest.raises(InputError, match="matrix"):
        setting(channel={"matrix": matrix})


def test_the_drifting_chain_leaves_its_first_matrix():
    jumps = np.abs(np.diff(states(12_000, model="drifting"))) > 1
    assert jumps[-3000:].mean() > jumps[:300].mean() + 0.05


def test_rayleigh_power_is_exponential_with_clarkes_autocorrelation():
    table = {"model": "rayleigh", "doppler_hz": 5, "mean_gain_db": -10}
    power = 10 ** (take(setting(channel=table)[1].channel, 40_000) / 10) / 0.1
    assert power.mean() == pytest.approx(1, rel=0.05)
    for level in (0.1, 1, 3):
        assert np.mean(power < level) == pytest.approx(1 - np.exp(-level), abs=0.02)
    # The amplitude's autocorrelation is J0, so the power's is its square.
    lags = np.arange(1, 30)
    seen = [np.corrcoef(power[:-lag], power[lag:])[0, 1] for lag in lags]
    assert seen == pytest.approx(j0(2 * np.pi * 5 * 0.01 * lags) ** 2, abs=0.06)


@pytest.mark.parametrize(
    ("kind", "model"),
    [("traffic", model) for model in ("poisson", "modulated", "video")]
    + [("channel", model) for model in ("chain", "drifting", "rayleigh")],
)
def test_a_source_depends_on_its_seed_alone(kind, model):
    source = getattr(setting(**{kind: {"model": model}})[1], kind)
    first, other, again = (take(source, 300, seed).tolist() for seed in (1, 2, 1))
    assert first == again != other
