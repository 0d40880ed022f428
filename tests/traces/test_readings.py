"""Made-up files in the layouts of real tools. `mean` is in Mbit/s, or in the level's unit."""

import csv

import pytest

from made_logs import trace_info
from support import ROOT

FOLDER = ROOT / "tests/fixtures/traces"
CASES = list(csv.DictReader((FOLDER / "readings.tsv").read_text().splitlines(), delimiter="\t"))


def info_of(capsys, name, kind, flags=""):
    return trace_info(capsys, FOLDER / name, "--kind", kind, *flags.split())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_has_its_right_reading(capsys, case):
    info = info_of(capsys, case["file"], case["kind"], case["flags"])
    assert info["samples"] == int(case["samples"])
    assert info["duration_s"] == pytest.approx(float(case["duration_s"]), rel=1e-5)
    mean = info["mean_value" if case["kind"] == "channel" else "mean_mbit_s"]
    assert mean == pytest.approx(float(case["mean"]), rel=1e-5, abs=0)


def test_a_time_in_brackets_plays_forwards(capsys):
    info = info_of(capsys, "espidf_plain.log", "channel", "--time-column 2 --time-unit ms")
    assert info["first_samples"][:2] == [{"time_s": 0, "value": -50}, {"time_s": 0.1, "value": -54}]


@pytest.mark.parametrize("column", ["sinr", "rsrp"])
def test_the_levels_of_ns3_are_linear(capsys, column):
    info = info_of(capsys, "ns3_DlRsrpSinrStats.txt", "channel", f"--value-column {column}")
    assert info["value_unit"] == "linear"


@pytest.mark.parametrize(
    ("name", "kind", "told"),
    [
        ("lorawan_two_gateways.jsonl", "channel", "several levels in 12 records"),
        ("long_format_metrics.csv", "channel", "'not selected': 20"),
        ("rssi_positive_glitch.csv", "channel", "0 dbm': 2"),
        ("iperf3_server_two_tests.txt", "traffic", "2 tests"),
        ("iperf3_omit.json", "traffic", "direction': 2"),
    ],
)
def test_what_is_dropped_or_merged_is_counted(capsys, name, kind, told):
    info = info_of(capsys, name, kind)
    assert told in f"{info['notes']} {info['skipped']}"
