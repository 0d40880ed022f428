"""Long, sparse logs: the sources jump over empty slots, and agree with their own blocks."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd.errors import InputError
from pmd_emulator.sources import values
from pmd_traces.loading import load_trace
from pmd_traces.slots import overload
from support import config, setting

PROFILE = config().profile
QUICK = settings(max_examples=30, deadline=None, derandomize=True, database=None)
RANDOM = np.random.default_rng(0)
DAY_S = 86_400


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace"

    def read(header, rows, kind="traffic", **table):
        path.write_text(header + "\n" + "".join(f"{t},{value}\n" for t, value in rows))
        return load_trace(kind, {f"{kind}_trace": {"file": str(path), **table}}, PROFILE)

    return read


def logs(value):
    rows = st.lists(st.tuples(st.integers(0, 40_000), value), min_size=1, max_size=10)
    return rows.map(sorted)


@QUICK
@given(logs(st.integers(0, 9000)), st.booleans())
def test_events_are_the_busy_slots_of_the_blocks(load, rows, pace):
    trace = load("time_ms,bytes", rows, pace=pace)
    slots = 3 * trace.slots
    dense = itertools.islice(values(trace.source, RANDOM), slots)
    events = itertools.takewhile(lambda event: event[0] < slots, trace.source.events(RANDOM))
    assert list(events) == [(slot, packets) for slot, packets in enumerate(dense) if packets]


@QUICK
@given(logs(st.integers(-90, -40)))
def test_a_gain_is_that_of_the_blocks(load, rows):
    trace = load("time_ms,rssi", rows, "channel")
    dense = list(itertools.islice(values(trace.source, RANDOM), 0, 3 * trace.slots, 7))
    assert [trace.source.gain_db_at(slot) for slot in range(0, 3 * trace.slots, 7)] == dense


@pytest.mark.parametrize("pace", [False, True])
def test_the_load_by_rows_is_the_load_by_slots(load, monkeypatch, pace):
    random = np.random.default_rng(1)
    rows = zip(random.integers(1, 900, 300).cumsum(), random.integers(0, 90_000, 300), strict=True)
    trace = load("time_ms,bytes", rows, pace=pace)
    dense = overload.measure_load(PROFILE, trace.source, trace.slots, 2.5)
    monkeypatch.setattr(overload, "_SLOT_BY_SLOT", 0)
    sparse = overload.measure_load(PROFILE, trace.source, trace.slots, 2.5)
    assert sparse == (pytest.approx(dense, rel=0.02) if pace else dense)


def test_years_keep_each_packet_in_its_slot(load):
    times_cs = range(0, 900 * DAY_S * 100, 7_654_321)
    trace = load("time_s,bytes", [(t / 100, 625) for t in times_cs])
    events = itertools.islice(trace.source.events(RANDOM), len(times_cs))
    assert list(events) == [(t, 1) for t in times_cs]


def test_a_scenario_of_months_is_judged_by_its_rows(tmp_path):
    rows = "".join(f"{hour * 3600},2.5,{-60 - hour % 9}\n" for hour in range(24 * 200))
    (tmp_path / "log").write_text("time_s,mbps,rssi\n" + rows)
    table = {"file": str(tmp_path / "log")}
    scenario = setting(traffic_trace=table, channel_trace=table)[1]
    assert (scenario.slots, scenario.warnings) == (200 * DAY_S * 100, ())


@pytest.mark.parametrize(("last_days", "cause"), [(1001, "1,000 days"), (30, "jump from 2 s")])
def test_a_wild_timestamp_is_refused(load, last_days, cause):
    with pytest.raises(InputError, match=cause):
        load("time_s,bytes", [(0, 9), (1, 9), (2, 9), (last_days * DAY_S, 9)])


@pytest.mark.parametrize(
    "times_s",
    [
        [3 * burst + row / 1e4 for burst in range(5) for row in range(60)],
        [frame / 30 for frame in range(100)],
    ],
)
def test_a_log_that_ends_within_a_slot_gives_each_row_once(tmp_path, times_s):
    (path := tmp_path / "log.csv").write_text(
        "time_s,packets\n" + "".join(f"{t},1\n" for t in times_s)
    )
    _, scenario = setting(traffic_trace={"file": str(path)})
    assert sum(itertools.islice(values(scenario.traffic, RANDOM), scenario.slots)) == len(times_s)
