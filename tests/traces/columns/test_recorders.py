"""One made-up log, as various recorders would write it."""

import json
from datetime import datetime, timedelta

import pytest

from pmd.errors import InputError
from pmd_traces.loading import load_trace, trace_settings
from pmd_traces.samples.reading import read_samples
from support import config

PROFILE = config().profile
COUNT = 30
SIZES = [200 + n * 397 % 1100 for n in range(COUNT)]
LEVELS = [-60 - n * 7 % 30 for n in range(COUNT)]
DELTAS_S = [0.0] + [(1 + n * 5 % 13) / 100 for n in range(1, COUNT)]
UNEVEN_S = [sum(DELTAS_S[: n + 1]) for n in range(COUNT)]
FRAMES_S = [n / 25 for n in range(COUNT)]
SECONDS = [float(n) for n in range(COUNT)]
START = datetime(2021, 3, 14, 10, 59, 45)
WIRESHARK = "No.,Time,Source,Destination,Protocol,Length,TCP Segment Len\n"


def log(form, times_s=SECONDS):
    """`form` is a header, if any, then a row."""
    header, _, row = form.rpartition("\n")
    lines = [header] if header else []
    for n, (t, b, level) in enumerate(zip(times_s, SIZES, LEVELS, strict=True)):
        fields = {"n": n, "t": t, "dt": DELTAS_S[n], "at": START + timedelta(seconds=t)}
        fields |= {"ms": round(1000 * t), "sec": int(t), "usec": round(t % 1 * 1e6)}
        fields |= {"b": b, "bits": 8 * b, "kb": b / 1e3, "mb": b / 1e6, "kbit": b / 125}
        lines += [row.format(level=level, key=int(n == 0), **fields).replace("\r", "\n")]
    return "\n".join(lines) + "\n"


@pytest.fixture
def tables(tmp_path):
    def write(text, kind="traffic", **table):
        (tmp_path / "log").write_text(text, encoding="utf-8")
        return {f"{kind}_trace": {"file": str(tmp_path / "log"), **table}}

    return write


def samples(tables, text, kind="traffic", **table):
    return read_samples(trace_settings(kind, tables(text, kind, **table)))


@pytest.mark.parametrize(
    ("form", "times_s"),
    [
        (WIRESHARK + "{n},{dt:.6f},a,b,TCP,{b},7", UNEVEN_S),
        (WIRESHARK + "{n},{at:%Y/%j %H:%M:%S.%f},a,b,TCP,{b},7", UNEVEN_S),
        (
            "No. Time Source Destination Protocol Length Info\n{n} {t:.6f} a b UDP {b} 5 > 6",
            UNEVEN_S,
        ),
        ("{dt:.9f}\t{b}", UNEVEN_S),
        ("{at:%b %d, %Y %H:%M:%S.%f} W. Europe Standard Time\t{b}", UNEVEN_S),
        ("frame.number,frame.time,frame.len\n{n},{at:%b %d, %Y %H:%M:%S.%f} CET,{b}", UNEVEN_S),
        ("{at:%H:%M:%S.%f} IP 10.0.0.1.5000 > 10.0.0.2.6000: UDP, length {b}", UNEVEN_S),
        (" 00:00:{dt:09.6f} IP 10.0.0.1.5000 > 10.0.0.2.6000: tcp {b}", UNEVEN_S),
        ("tv_sec,tv_usec,bytes\n{sec},{usec},{b}", UNEVEN_S),
        ("frame,video,{key},{t:.6f},{b},P\rframe,audio,1,{t:.6f},371", FRAMES_S),
        ("video,{t:.6f},{b},P\raudio,{t:.6f},371", FRAMES_S),
        ("{key},{t:.6f},{b},P", FRAMES_S),
        ("video,0,{ms},{t:.6f},{ms},{t:.6f},40,0.040000,{b},48,K_", FRAMES_S),
        ("pts_time={t:.6f}\rpkt_size={b}\rpict_type=P", FRAMES_S),
        ("frame|best_effort_timestamp={ms}|best_effort_timestamp_time={t}|pkt_size={b}", FRAMES_S),
        ("{ms} P {b}", FRAMES_S),
        ("{n}\tP\t{b}\t1\t{ms}", FRAMES_S),
    ],
)
def test_times_and_sizes(tables, form, times_s):
    read = samples(tables, log(form, times_s))
    assert (read.values.tolist(), read.value.unit) == (SIZES, "bytes")
    assert read.times_s == pytest.approx(times_s)


@pytest.mark.parametrize(
    "form",
    [
        "time,rssi\n{at:%Y%m%d%H%M%S},{level}",
        "time,rssi\n{at:%H%M%S},{level}",
        "time,rssi\n{at:%m-%d %H:%M:%S.%f},{level}",
        "time,rssi\n{at:%b %d %H:%M:%S},{level}",
        "time,rssi\n0 days 00:00:{sec:02},{level}",
        "time_s,rsrp\n{t},{level}\r{t},-200",
        "frame.time_relative\tradiotap.dbm_antsignal\n{t}\t{level},-99,-98",
        "{at:%Y-%m-%d %H:%M:%S},000 INFO seq={n} rssi={level}",
    ],
)
def test_times_and_levels(tables, form):
    read = samples(tables, log(form), "channel")
    assert (read.times_s.tolist(), read.values.tolist()) == (SECONDS, LEVELS)


IPERF = "[  5] {t:6.2f}-{sec}.99 sec  1.00 KBytes  {kbit} Kbits/sec  0  245 KBytes"
INTERVALS = [{"sum": {"start": n, "bits_per_second": 8 * b}} for n, b in enumerate(SIZES)]


@pytest.mark.parametrize(
    "text",
    [
        log("time,Rate (MB/s)\n{t},{mb:.6f}"),
        log("time,rate_MB_per_s\n{t},{mb:.6f}"),
        log("time,kBps\n{t},{kb}"),
        log("time,kb/s\n{t},{kbit}"),
        log("Zeit,Datenrate (kBit/s)\n{t},{kbit}"),
        log("time,bits_per_second\n{t},{bits}"),
        log("time,rate\n{t},{kbit} kbit/s").replace("1.6 kbit/s", "0.0016 Mbit/s"),
        log(IPERF) + "[  5]   0.00-30.00  sec  9.1 MBytes  6.5 Mbits/sec  0  sender\n",
        log("20210314105945,10.0.0.1,4000,10.0.0.2,5001,3,{t}-{sec}.9,{b},{bits}"),
        json.dumps({"start": {}, "intervals": INTERVALS}),
    ],
    ids=lambda text: text[:24],
)
def test_rates(tables, text):
    info = load_trace("traffic", tables(text), PROFILE).info
    assert info["mean_mbit_s"] == pytest.approx(8e-6 * sum(SIZES) / COUNT)


@pytest.mark.parametrize(
    ("form", "kind", "advice"),
    [
        ("time,DL_bitrate\n{t},{b}", "traffic", "--value-unit one of bit/s"),
        ("time,bytes/min\n{t},{b}", "traffic", "--value-unit one of bit/s"),
        ("time,Size (Kb)\n{t},{b}", "traffic", "--value-unit kbit or kbytes"),
        ("time,sinr\n{t},{b}.5", "channel", "--value-unit linear"),
        ("time,rssi\n00:{sec:02},{level}", "channel", "--time-unit s or min"),
    ],
)
def test_what_is_ambiguous_names_its_flag(tables, form, kind, advice):
    with pytest.raises(InputError, match=advice):
        samples(tables, log(form), kind)


def test_flags_settle_the_clock(tables):
    minutes = log("time,rssi\n00:{sec:02},{level}")
    assert samples(tables, minutes, "channel", time_unit="s").duration_s == COUNT - 1
    assert samples(tables, minutes, "channel", time_unit="min").duration_s == 60 * (COUNT - 1)
    unordered = log("time,bytes\n{dt},{b}")
    assert samples(tables, unordered, time_kind="clock").duration_s == max(DELTAS_S)


def test_frames_without_times(tables):
    terse = samples(tables, log("{bits}\t38.{n}"), frames_per_s=25)
    assert (terse.values.sum(), terse.value.unit) == (8 * sum(SIZES), "bits")
    assert samples(tables, log("{b},P,{n}"), frames_per_s=25).values.tolist() == SIZES


def test_flushed_frames_are_kept(tables):
    text = log("frame|pts_time={t}|pkt_dts_time={t}|pkt_size={b}", FRAMES_S)
    assert len(samples(tables, text.replace("dts_time=1.16", "dts_time=N/A")).values) == COUNT


@pytest.mark.parametrize(
    ("form", "warning"),
    [
        ("time,tx_bytes\n{t},9000{n:02}", "--cumulative"),
        ("time [s],bytes\n{key},{b}", "share a time"),
    ],
)
def test_doubtful_readings_warn(tables, form, warning):
    assert warning in "".join(load_trace("traffic", tables(log(form)), PROFILE).info["warnings"])
