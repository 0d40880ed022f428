import contextlib
import struct

import pytest

from pmd.errors import InputError
from pmd_traces.loading import load_trace
from support import config

PROFILE = config().profile


def udp(sender):
    ip = struct.pack(">BBHIBBH4B4B", 0x45, 0, 986, 0, 64, 17, 0, 10, 0, 0, sender, 10, 0, 0, 9)
    return bytes(11) + bytes([sender]) + b"\x08\0" + ip + struct.pack(">HH", 5000 + sender, 53)


def radiotap(signal_dbm):
    """Two presence words, so that TSFT needs padding."""
    header = struct.pack("<BxHII4xQBxHHb", 0, 31, 0x8000_002B, 0, 7, 0, 2437, 160, signal_dbm)
    return header + b"\x80\0\0\0" + b"\xff" * 6 + b"\2\0\0\0\0\1"


def pcap(packets, order="<", nano=False, link_type=1):
    data = struct.pack(order + "IHH8xII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 96, link_type)
    for n, packet in enumerate(packets):
        ticks = n * (10**8 if nano else 10**5)
        data += struct.pack(order + "4I", 1_700_000_000, ticks, len(packet), 1000) + packet
    return data


def pcapng(packets, order="<", link_type=1):
    """The packets take turns on a microsecond and a nanosecond interface."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    interface = struct.pack(order + "H2xI", link_type, 96)
    data = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    data += block(1, interface) + block(1, interface + struct.pack(order + "HHB7x", 9, 1, 9))
    for n, packet in enumerate(packets):
        ticks = (17_000_000_000 + n) * 10 ** (5 + 3 * (n % 2))
        fields = n % 2, *divmod(ticks, 2**32), len(packet), 1000
        data += block(6, struct.pack(order + "5I", *fields) + packet)
    return data


@pytest.fixture
def info(tmp_path):
    def read(data, kind="traffic", **table):
        (tmp_path / "capture").write_bytes(data)
        tables = {f"{kind}_trace": {"file": str(tmp_path / "capture"), **table}}
        return load_trace(kind, tables, PROFILE).info

    return read


FLOWS = [udp(1), udp(2), udp(1), udp(1), udp(2)]
CAPTURES = [pcap(FLOWS), pcap(FLOWS, ">"), pcap(FLOWS, nano=True), pcap(FLOWS, ">", nano=True)]
CAPTURES += [pcapng(FLOWS), pcapng(FLOWS, ">")]


@pytest.mark.parametrize("data", CAPTURES, ids=range(len(CAPTURES)))
def test_the_original_length_counts_and_a_cut_loses_one_packet(info, data):
    whole = info(data)
    assert (whole["duration_s"], whole["mean_mbit_s"]) == pytest.approx((0.4, 0.1))
    assert info(data[:-5])["samples"] == 4


@pytest.mark.parametrize(
    "select", ["10.0.0.2", "00-00-00-00-00-02", "src=10.0.0.2", "protocol=udp,source_port=5002"]
)
def test_one_flow(info, select):
    assert info(pcapng(FLOWS), select=select)["samples"] == 2


def test_refusals(info):
    with pytest.raises(InputError, match=r"have '10\.0\.0\.1'"):
        info(pcap(FLOWS), select="10.0.0.7")
    with pytest.raises(InputError, match="monitor mode"):
        info(pcap(FLOWS), "channel")


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_the_signal_comes_from_radiotap(info, write):
    data = write([radiotap(-50), radiotap(-61)], link_type=127)
    assert info(data, "channel", select="02:00:00:00:00:01")["mean_value"] == -55.5


WIFI = b"\x80\0\0\0" + b"\xff" * 6 + b"\2\0\0\0\0\1" * 2 + bytes(2)
ADVERTISEMENT = b"\xd6\xbe\x89\x8e\2\6\1\0\0\0\0\2" + bytes(3)
REPORT = b"\4\x3e\x0f\2\1\0\0\1\0\0\0\0\2\3\2\1\6\xc3"
# By link type, a packet from 02:00:00:00:00:01 at -61 dBm, and one without a level.
SNIFFED = {
    192: (
        struct.pack("<BBHIHH4xHH18xbb", 0, 0, 40, 105, 30_000, 4, 2, 20, -61, -95) + WIFI,
        struct.pack("<BBHIHH18xbb", 0, 0, 32, 105, 2, 20, -128, -128) + WIFI,
    ),
    283: (
        struct.pack("<2xHHH4xHHf", 20, 0, 1, 1, 4, -61)
        + struct.pack("<HBHHQ", 0xC841, 1, 0xABCD, 0xFFFF, 0x0200_0000_0000_0001),
        struct.pack("<2xHHH4x", 12, 0, 1) + b"\2\0\1",
    ),
    256: (
        struct.pack("<Bb6xH", 0, -61, 3) + ADVERTISEMENT,
        struct.pack("<Bb6xH", 0, -20, 1) + ADVERTISEMENT,
    ),
    272: (
        struct.pack("<BHBHBBBBB6x", 0, 25, 3, 1, 2, 10, 1, 37, 61) + ADVERTISEMENT,
        struct.pack("<BHBHBBBBB6x", 0, 10, 3, 2, 14, 10, 1, 37, 20),
    ),
    187: (REPORT, b"\1\3\x0c\0"),
    201: (
        b"\0\0\0\1\4\x3e\x1a\x0d\1\0\0\0\1\0\0\0\0\2\1\0\0\x7f\xc3" + bytes(10),
        b"\0\0\0\0\1\3\x0c\0",
    ),
}


@pytest.mark.parametrize("link_type", SNIFFED)
def test_the_signal_and_the_sender_of_other_sniffers(info, link_type):
    data = pcap(SNIFFED[link_type] * 2, link_type=link_type)
    read = info(data, "channel")
    assert (read["mean_value"], read["skipped"]) == (-61, {"no value": 2})
    assert not any("length" in note for note in read["notes"])
    sender = "02:00:00:00:00:00:00:01" if link_type == 283 else "02:00:00:00:00:01"
    assert info(data, "channel", select=sender)["samples"] == 2


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_damage_never_gives_a_traceback(info, write):
    data = write(FLOWS[:2])
    for at in range(len(data)):
        with contextlib.suppress(InputError):
            info(data[:at] + b"\xff" + data[at + 1 :])
