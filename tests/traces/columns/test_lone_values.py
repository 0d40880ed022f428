"""One absurd value must not rule a replay in silence, and a heavy tail is no such value."""

import numpy as np
import pytest

from made_logs import COUNT, LEVELS, SIZES


def with_one(name, values, odd):
    cells = [*values[:10], odd, *values[10:]]
    return f"time_s,{name}\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize("code", [65535, 99999, 2147483647, 4294967295])
@pytest.mark.parametrize("name", ["bytes", "kbps"])
def test_a_code_is_no_size(read, name, code):
    trace = read(with_one(name, SIZES, code), "traffic")
    assert trace.samples.values.tolist() == SIZES
    assert f"sizes of {code} are left out" in trace.info["warnings"][0]


def test_a_code_near_the_other_sizes_is_a_size(read):
    info = read(with_one("bytes", [40 * size for size in SIZES], 65535), "traffic").info
    assert (info["samples"], info["warnings"]) == (COUNT + 1, [])


def test_a_code_is_a_packet_where_sizes_do_not_count(read):
    info = read(with_one("bytes", SIZES, 65535), "traffic", packet_per_row=True).info
    assert (info["samples"], info["warnings"]) == (COUNT + 1, [])


@pytest.mark.parametrize(
    ("kind", "name", "values", "code", "unit"),
    [
        ("traffic", "size", SIZES, -1, "bytes"),
        ("traffic", "x", SIZES, -999, "bytes"),
        ("channel", "value", [size % 15 for size in SIZES], 255, "cqi"),
    ],
)
def test_a_code_does_not_decide_the_unit(read, kind, name, values, code, unit):
    trace = read(with_one(name, values, code), kind)
    assert (trace.samples.values.tolist(), trace.info["value_unit"]) == (values, unit)
    assert sum(trace.info["skipped"].values()) == 1


@pytest.mark.parametrize(
    ("kind", "name", "values", "odd"),
    [
        ("traffic", "bytes", SIZES, 1_234_567),
        ("channel", "rssi", LEVELS, -150),
        ("channel", "rssi", LEVELS, -15),
        ("channel", "gain_db", LEVELS, 65),
        ("channel", "snr_linear", SIZES, 1e9),
    ],
)
def test_any_other_lone_value_is_kept_and_named(read, kind, name, values, odd):
    info = read(with_one(name, values, odd), kind).info
    assert info["samples"] == COUNT + 1
    assert f"at 10 s, {odd:.0f}, is far from all others" in info["warnings"][0]


def test_a_glitch_in_a_running_total_is_named(read):
    totals = (10**8 + np.cumsum(SIZES)).tolist()
    info = read(with_one("bytes", totals, 0), "traffic", cumulative=True).info
    assert "at 11 s" in info["warnings"][0]


@pytest.mark.parametrize("seed", range(5))
def test_heavy_tails_and_deep_fades_get_no_warning(read, seed):
    random = np.random.default_rng(seed)
    for sizes in (random.pareto(1.2, 300), random.lognormal(0, 2, 300)):
        cells = (40 + 100 * sizes).astype(int).tolist()
        assert not read(with_one("bytes", cells, 40), "traffic").info["warnings"]
    levels_dbm = (-70 + 10 * np.log10(random.exponential(1, 300))).round(1).tolist()
    assert not read(with_one("rssi", levels_dbm, -70)).info["warnings"]


def test_the_only_key_frame_of_a_still_scene_gets_no_warning(read):
    frames = [f"{n} P {40 * n} {size // 8}" for n, size in enumerate(SIZES, start=1)]
    assert not read("\n".join(["0 I 0 120000", *frames]), "traffic").info["warnings"]
