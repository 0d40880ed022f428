"""Made-up files in the layouts of real tools. `mean` is in Mbit/s, or in the level's unit."""

import csv

import pytest

from made_logs import offered, trace_info
from pmd.errors import InputError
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


@pytest.mark.parametrize(
    ("name", "sender", "samples", "first_dbm"),
    [
        ("hci_two_reports_an_event.btsnoop", "06:05:04:03:02:01", 200, -50),
        ("hci_two_reports_an_event.btsnoop", "16:15:14:13:12:11", 200, -80),
        ("hci_two_connections.btsnoop", "0x0040", 100, -50),
        ("hci_two_connections.btsnoop", "0x0041", 100, -86),
        ("ble_coded_phy.pcap", "16:15:14:13:12:11", 1, -60),
        ("bluez_monitor.pcap", "06:05:04:03:02:01", 1, -50),
    ],
)
def test_each_bluetooth_sender_has_its_own_levels(capsys, name, sender, samples, first_dbm):
    info = info_of(capsys, name, "channel", f"--select {sender}")
    assert (info["samples"], info["first_samples"][0]["value"]) == (samples, first_dbm)


def test_two_connections_are_not_mixed_in_silence(capsys):
    info = info_of(capsys, "hci_two_connections.btsnoop", "channel")
    assert "two groups" in info["warnings"][0]
    assert "--select 'source=0x0040'" in "".join(info["notes"])


def test_hci_data_has_a_direction(capsys):
    info = info_of(capsys, "hci_both_ways.btsnoop", "traffic", "--select direction=received")
    assert info["first_samples"][0]["value"] == 99


@pytest.mark.parametrize("case", [c for c in CASES if c["flags"]], ids=lambda case: case["file"])
def test_an_advised_command_reads_every_sample_and_one_is_right(capsys, case):
    """Each flag is left out in turn. Only the user can tell seconds from milliseconds."""
    words = case["flags"].split()
    right = info_of(capsys, case["file"], case["kind"], case["flags"])
    for at in range(0, len(words), 2):
        try:
            info_of(capsys, case["file"], case["kind"], " ".join(words[:at] + words[at + 2 :]))
        except InputError as refusal:
            assert "--" in str(refusal).partition("\n")[0]
            advised = offered(capsys, refusal)
            assert not [why for info in advised for why in info["skipped"] if "outside" in why]
            assert not advised or right["first_samples"] in [i["first_samples"] for i in advised]


def test_a_level_beside_packet_numbers_is_not_offered_as_a_modems_index(capsys):
    with pytest.raises(InputError) as refusal:
        info_of(capsys, "seq_and_small_rssi.txt", "channel", "--interval-ms 100")
    infos = offered(capsys, refusal.value)
    assert [(info["value_unit"], info["duration_s"]) for info in infos] == [("db", 4)]
