"""A message never waits for the next to fill a packet. The profile's packet is 625 bytes."""

import numpy as np
import pytest


def log(*sizes, header="time_s,bytes"):
    return f"{header}\n" + "".join(f"{at_s},{size}\n" for at_s, size in enumerate(sizes))


def by_second(trace):
    edges = 100 * np.arange(len(trace.samples.values) + 1)
    return np.diff(trace.source.packets_before(edges)).tolist()


def test_small_rows_arrive_at_once_and_larger_ones_among_them_whole(read):
    trace = read(log(60, 0, 1300, 40, 625, 60), "traffic")
    assert by_second(trace) == [1, 0, 3, 1, 1, 1]
    assert "3 of 5 rows" in trace.notes()[-1] and "a packet of its own" in trace.notes()[-1]
    assert trace.info["mean_mbit_s"] == pytest.approx(8 * 2085 / 5e6)


@pytest.mark.parametrize(
    ("header", "table"),
    [
        ("time_s,bytes", {"merge_rows": True}),
        ("time_s,bytes", {"frames_per_s": 1.0}),
        ("time_s,bytes", {"pace": True}),
        ("time_s,bytes", {"scale": 1.0}),
        ("time_s,bytes", {"value_unit": "bytes/s"}),
        ("Interval start,Bytes", {}),
    ],
)
def test_frames_rates_and_scaled_logs_fill_their_packets(read, header, table):
    assert sum(by_second(read(log(*[125] * 10, header=header), "traffic", **table))) == 2


def test_small_rows_among_large_ones_are_merged_with_a_note_or_kept_apart(read):
    merged = read(log(1250, 60, 1250), "traffic")
    assert by_second(merged) == [2, 0, 2] and "--no-merge-rows" in merged.notes()[-1]
    assert by_second(read(log(1250, 60, 1250), "traffic", merge_rows=False)) == [2, 1, 2]
