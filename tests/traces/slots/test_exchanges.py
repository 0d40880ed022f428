"""Logs with both directions."""

import itertools

import dpkt
import numpy as np
import pytest

from pmd.config.profile import load_profile
from pmd_emulator.sources import values
from pmd_tools.bench.tail import TEST_RADIOS
from pmd_traces.loading import load_trace
from pmd_traces.table import HEAD_ROWS
from support import refusal

PROFILE = load_profile(TEST_RADIOS["lte"])
# A request with its replies, a push with its answer, and a lone report. One is out of order.
PACKETS = [(0, 1), (0.4, 0), (1.3, 0), (10.6, 1), (10.5, 0), (20.2, 1)]


def table(path, header, own, other, packets=PACKETS):
    rows = (f"{time_s},100,{own if is_own else other}\n" for time_s, is_own in packets)
    path.write_text(f"time_s,length_bytes,{header}\n{''.join(rows)}")
    return path


def read(path, device):
    return load_trace("traffic", {"traffic_trace": {"file": str(path), "device": device}}, PROFILE)


def busy_slots(trace):
    streams = (values(source, np.random.default_rng(0)) for source in (trace.source, trace.others))
    return [
        np.repeat(range(trace.slots), list(itertools.islice(s, trace.slots))).tolist()
        for s in streams
    ]


@pytest.mark.parametrize(
    ("header", "own", "other", "device"),
    [
        ("direction", "up", "down", "UP|up_broadcast"),
        ("link", "tx", "rx", "link=tx"),
        ("source,destination", "10.0.0.2,10.0.0.1", "10.0.0.1,10.0.0.2", "10.0.0.2"),
        ("source,direction", "fe80::2,up", "fe80::1,down", "fe80:0::2"),
    ],
)
def test_an_exchange_is_one_packet_of_whoever_spoke_first(header, own, other, device, tmp_path):
    trace = read(table(tmp_path / "t.csv", header, own, other), device)
    assert busy_slots(trace) == [[0, 20], [10]]
    assert any("replies are assumed" in note for note in trace.notes())
    assert not trace.info["warnings"]
    assert "," in header or f"not the device's: the rows with '{other}'" in trace.notes()


def test_no_sizes_are_needed(tmp_path):
    (tmp_path / "t.csv").write_text("time_s,direction\n0,up\n5,down\n19.5,up\n")
    assert busy_slots(read(tmp_path / "t.csv", "up")) == [[0, 19], [5]]


@pytest.mark.parametrize("device", ["10.0.0.2", "02:00:00:00:00:02"])
def test_a_capture_is_told_apart_beyond_its_first_rows(device, tmp_path):
    rounds = HEAD_ROWS // len(PACKETS) + 5
    with (tmp_path / "t.pcap").open("wb") as file:
        writer = dpkt.pcap.Writer(file)
        for number, (time_s, is_own) in itertools.product(range(rounds), sorted(PACKETS)):
            sender, receiver = (2, 1) if is_own else (1, 2)
            ip = dpkt.ip.IP(src=bytes([10, 0, 0, sender]), dst=bytes([10, 0, 0, receiver]))
            frame = dpkt.ethernet.Ethernet(src=bytes([2, 0, 0, 0, 0, sender]), data=ip)
            writer.writepkt(bytes(frame), 1.7e9 + 30 * number + time_s)
    own, others = busy_slots(read(tmp_path / "t.pcap", device))
    assert len(own) == 2 * rounds and others == list(range(10, 30 * rounds, 30))


def test_a_stream_and_other_hosts_are_warned_of(tmp_path):
    packets = [(n / 2, n == 0) for n in range(200)]
    path = table(tmp_path / "t.csv", "src,dst", "10.0.0.2,10.0.0.1", "10.0.0.3,10.0.0.1", packets)
    warnings = " ".join(read(path, "10.0.0.2").info["warnings"])
    assert "every power here is too low" in warnings and "neither from nor to" in warnings


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("--device", "out"), "no row matches --device 'out'; the first rows have 'up', 'down'"),
        (("--device", ""), "give the device's address"),
        (("--device", "up", "--profile", "paper"), "give such a --profile"),
        (("--device", "up", "--scale", 2), "leave out --scale"),
        (("--device", "up", "--other-rate", 1), "leave out --other-rate"),
    ],
)
def test_a_device_that_cannot_be_used_is_refused(words, cure, tmp_path):
    path = table(tmp_path / "t.csv", "direction", "up", "down")
    assert cure in refusal("replay", "--profile", "lte", "--traffic", path, *words)
