"""The options of iperf, tcpdump, tshark and ffprobe that change what they print."""

import json

import pytest

from made_logs import SIZES, made_log

PACKET = "192.0.2.1.5000 > 192.0.2.2.53: "
IPERF = "{n}.00-{n}.99 sec  1.00 KBytes  {size} Kbits/sec"


@pytest.mark.parametrize(
    "form",
    [
        "  {n}  {clock} IP " + PACKET + "UDP, length {size}\rE..z@.@. 12:00 payload",
        "{clock} lo    In  ifindex 1 00:00:00:00:00:00 ethertype IPv4 (0x0800), length {size}: ",
        "{clock} IP (tos 0x0, proto UDP (17), length {size})\r    " + PACKET + "UDP, length 1",
        "{clock} IP " + PACKET + "7+ A? example.org. ({size})",
        "  {n} {t:.6f} 02:00:00:00:00:01 \u2192 Broadcast    802.11 {size} Beacon frame, SN=3",
        "  {n} {at:%Y-%m-%d} {clock} 02:00:00:00:00:01 \u2192 Broadcast    LE LL {size} ADV_IND",
        '{{"index":{{"_index":"p"}}}}\r{{"timestamp":"{epoch}","layers":{{"frame_len":["{size}"]}}}}',
        'packets.packet.{n}.pts_time="{t}"\rpackets.packet.{n}.size="{size}"',
        "[packets.packet.{n}]\rpts_time={t}\rsize={size}\r",
        '<ffprobe>\n<packet pts_time="{t}" size="{size}">\r<side_data_list>\r</packet>',
    ],
    ids=range(10),
)
def test_packets(read, form):
    samples = read(made_log(form), "traffic").samples
    assert (samples.values.tolist(), samples.times_s[-1]) == (SIZES, 14.5)


def test_verbose_tcpdump_keeps_its_addresses(read):
    form = "{clock} IP (tos 0x0, length {size})\r    192.0.2.{other}.5 > 192.0.2.2.53: UDP"
    assert read(made_log(form), "traffic", select="192.0.2.40").samples.values.tolist() == SIZES[:1]


def test_statistics_by_interval_keep_the_last(read):
    rows = "| 0.0 <> 0.1 |  4 | 2000 |\n| 0.1 <> 0.2 |  2 | 2000 |\n| 0.2 <> Dur |  1 | 1000 |\n"
    info = read("| IO Statistics |\n| Duration: 0.25 secs |\n" + rows, "traffic").info
    assert (info["duration_s"], info["mean_mbit_s"]) == pytest.approx((0.25, 0.16))


@pytest.mark.parametrize(
    ("form", "streams"),
    [
        (f"[  1] {IPERF}\r[  2] {IPERF}\r[SUM] {IPERF}", 2),
        (f"[*10] {IPERF}\r[ 10] {IPERF}\r[FD10] {IPERF}", 1),
        (f"[  5][TX-C] {IPERF}\r[  7][RX-C] {IPERF}", 1),
    ],
    ids=("parallel", "full duplex", "bidirectional"),
)
def test_iperf_adds_the_streams_of_one_direction(read, form, streams):
    samples = read(made_log(form), "traffic").samples
    assert samples.values.tolist() == [1000 * streams * size for size in SIZES]


def iperf3(rate_bit_s, count):
    sums = [{"start": n, "end": n + 1, "bits_per_second": rate_bit_s} for n in range(count)]
    return [{"sum": interval} for interval in sums]


@pytest.mark.parametrize(
    "text",
    [
        "".join(
            f"[{stream:3}] {start}.0-{end}.0 sec  1 KBytes  {rate} Mbits/sec\n"
            for stream, rate, count in ((4, 1, 4), (5, 3, 9))
            for start, end in (*((n, n + 1) for n in range(count)), (0, count))
        ),
        "".join(
            json.dumps({"start": {}, "intervals": iperf3(*test)}, indent=1)
            for test in ((1e6, 4), (3e6, 9))
        ),
        "\n".join(
            json.dumps({"event": event, "data": data})
            for test in ((1e6, 4), (3e6, 9))
            for event, data in [("start", {"connected": []})]
            + [("interval", interval) for interval in iperf3(*test)]
        ),
    ],
    ids=("text", "JSON", "JSON stream"),
)
def test_a_server_log_is_read_test_by_test(read, text):
    first, second = read(text, "traffic").info, read(text, "traffic", select="test=2").info
    assert (first["samples"], first["mean_mbit_s"]) == (4, 1)
    assert (second["samples"], second["mean_mbit_s"]) == (9, 3)
