import gzip
import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd_emulator.sources import values
from pmd_traces import opening, text
from pmd_traces.loading import KINDS, load_trace
from pmd_traces.slots.slot_csv import write_slot_csv
from support import config, public_trace, setting

PROFILE = config().profile
QUICK = settings(max_examples=40, deadline=None, derandomize=True, database=None)
ROWS = [(0.0, 1500), (0.25, 301), (0.5, 1204), (1.5, 95)]
CLEAN = "time_s,bytes\n" + "".join(f"{t},{size}\n" for t, size in ROWS)


def lines(form):
    return "".join(
        form.format(t=t, ms=int(1000 * t), b=size, bits=8 * size, n=n, epoch=1.7e9 + t) + "\n"
        for n, (t, size) in enumerate(ROWS, start=1)
    )


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace"

    def read(content, kind="traffic", **table):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_trace(kind, {f"{kind}_trace": {"file": str(path), **table}}, PROFILE)

    return read


def played(trace, slots=None):
    stream = values(trace.source, np.random.default_rng(0))
    return list(itertools.islice(stream, slots or trace.slots))


SAME = {
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   ").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t").upper(),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Messung München\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "comments": "# made 2024\n# " + CLEAN + "# 4 rows\n",
    "titles": "Run 7,\nInterval,10\n\n" + CLEAN + ",\nTotal,3100\n",
    "blanks": CLEAN + "1.0,n/a\n1.1,-\n1.2,\n",
    "bits": "Time [ms]  Size [Bit]\n" + lines("{ms} {bits}"),
    "spaced units": "Time (ms) Size (Bit)\n" + lines("{ms} {bits}"),
    "row of units": "time,size\nms,bits\n" + lines("{ms},{bits}"),
    "thousands": "time_ms;bytes\n0;1.500\n250;301\n500;1.204\n1.500;95\n",
    "epoch": lines("{epoch},{b}"),
    "dates": "when,bytes\n" + lines("2024-03-05 10:00:0{t},{b}"),
    "US dates": "date,time,bytes\n" + lines("03/25/2024,1:00:0{t} PM,{b}"),
    "midnight": "time,bytes\n23:59:59.5,1500\n23:59:59.75,301\n00:00:00,1204\n00:00:01,95\n",
    "below zero": "time_s,bytes\n-1,1500\n-0.5,1204\n-0.75,301\n0.5,95\n",
    "deltas": "delta_ms,bytes\n0,1500\n250,301\n250,1204\n1000,95\n",
    "open quote": "time_s,bytes,info\n" + lines('{t},{b},"x'),
    "line break in a cell": "time_s,info,bytes\n" + lines('{t},"x\ny",{b}'),
    "free text": "Time [ms] Size [Bit] Remark\n" + lines("{ms} {bits} as it came"),
    "doubled tabs": lines("{n}\tP\t\t{ms}\t{b}"),
    "lined up": "Frame\tTime[ms]\tLength [byte]\n" + lines("{n}\t\t{ms}\t\t{b}"),
    "some units": "# Frame Time Type Size\n#   [ms]   [bit]\n" + lines("{n} {ms} P {bits}"),
    "glued units": "timestampms,sizebits\n" + lines("{ms},{bits}"),
    "JSON Lines": lines('{{"ts": {t}, "packet": {{"bytes": {b}}}}}'),
    "JSON": json.dumps([{"time": t, "bytes": size} for t, size in ROWS], indent=1),
    "ns-3": lines("{n} P {ms} {b}"),
    "ASU": "# Frame  Time [ms]  Type  Size [Bit]  PSNR-Y [dB]\n" + lines("{n} {ms} P {bits} 35.1"),
    "ASU bare": lines("{n} {ms}.0 P {bits} 35.1 40.2 41.0"),
    "Frametype": "Frame No. Frametype Time[ms] Length [byte]\n-----\n" + lines("{n} P {ms} {b}"),
    "Evalvid": lines("{n}\tP\t{b}\t2\t{t}"),
    "Wireshark": '"No.","Time","Length","Info"\n' + lines('"{n}","{t}","{b}","a, b"'),
    "tshark": "frame.time_epoch\tudp.length\tframe.len\n" + lines("{epoch}\t9\t{b}"),
    "tshark summary": lines("  {n} {t} 10.0.0.1 \u2192 10.0.0.2 UDP {b} 53 \u2192 53 Len=9, a"),
    "ffprobe csv": lines("packet,video,0,{n},{t},{n},{t},1,0.04,{b},36,K__"),
    "ffprobe entries": lines("frame,{t},{b},P"),
    "ffprobe compact": lines("packet|codec_type=video|pts_time={t}|size={b}")
    + "packet|codec_type=audio|pts_time=0.1|size=999\n",
    "ffprobe default": lines("[FRAME]\npts_time={t}\npkt_size={b}\n[/FRAME]"),
    "ffprobe json": json.dumps({"packets": [{"pts_time": f"{t}", "size": b} for t, b in ROWS]}),
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_slots(load, name):
    expected = played(load(CLEAN))
    trace = load(SAME[name])
    assert trace.info["samples"] == 4
    assert played(trace, len(expected)) == expected


@pytest.mark.parametrize(
    ("content", "kind", "cure"),
    [
        ("time,size\n0.1,800\n0.2,1600\n", "traffic", "--value-unit bits, bytes"),
        ("time,bytes\n0,100\n40,100\n80,100\n", "traffic", "--time-unit"),
        ("time,rssi,snr\n0.1,-60,20\n0.2,-61,19\n", "channel", "'rssi', 'snr'.*--value-column"),
        ("7\n6\n9\n", "channel", "--interval-ms"),
        ("time_s,bytes\n0,100\n1,100\n1700000000,100\n", "traffic", "wild timestamp"),
        ("time_s,bytes\n0,5,100\n0,7,200\n", "traffic", "semicolons"),
        ("time,rssi\n0.1,-60\n0.2,-61\n", "traffic", "is it a traffic trace"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "traffic", "cut off"),
        (b"PK\x03\x04", "traffic", "zip archive is damaged"),
    ],
)
def test_a_refusal_names_the_cure(load, content, kind, cure):
    with pytest.raises(InputError, match=cure):
        load(content, kind)


def test_a_compressed_file_has_a_limit(load, monkeypatch):
    monkeypatch.setattr(opening, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="over 1 MiB"):
        load(gzip.compress(b"1\n" * (1 << 20)))


def test_a_loop_keeps_its_period_and_its_remainder(load):
    trace = load("bytes\n100\n700\n250\n", frames_per_s=29.97)
    assert sum(played(trace, 100_000)) == pytest.approx(1000 * 29.97 * 350 / 625, abs=2)


def test_pacing_and_scaling(load):
    frames = "1 I 0 2500\n2 P 40 5000\n"
    assert played(load(frames, pace=True), 16) == [1, 1, 1, 1, 2, 2, 2, 2] * 2
    assert played(load(frames, scale=0.5)) == [2, 0, 0, 0, 4, 0, 0, 0]
    assert sum(played(load(frames, mean_mbit_s=1.5))) == 24


def test_rates_totals_and_capacity_lines(load):
    assert played(load("time_ms,Mbit/s\n0,1\n20,0.5\n")) == [2, 2, 1, 1]
    assert played(load("time_ms,bytes\n0,9\n10,634\n20,1884\n", cumulative=True)) == [0, 1, 2]
    assert played(load("0\n10\n10\n20\n")) == [2, 5, 2]


def test_levels_become_gains(load):
    def gains_db(name, levels, **table):
        return played(load("\n".join([name, *levels.split()]), "channel", interval_ms=10, **table))

    assert gains_db("gain_db", "-3 0 -12.5") == [-3, 0, -12.5]
    assert gains_db("rssi", "-60,5 n/a 0 127 -70", tx_power_dbm=10) == [-70.5] * 4 + [-80]
    assert gains_db("RSRP", "-60 -70", noise_floor_dbm=-90) == [-10, -20]
    low, outage, high = gains_db("cqi", "1 0 15")
    assert high - low == pytest.approx(29.4) and outage < RadioModel(PROFILE).outage_db


def test_overload_is_named_for_generated_traffic_too():
    assert setting()[1].warnings == ()
    assert "--rate" in setting(traffic={"rate_packets": 12})[1].warnings[0]
    assert "--buffer" in setting(traffic={"model": "video", "rate_packets": 4})[1].warnings[0]


@QUICK
@given(st.lists(st.tuples(st.integers(0, 5000), st.floats(-200, 100)), min_size=1, max_size=30))
def test_the_slot_csv_reads_back_exactly(load, tmp_path_factory, slots):
    path = tmp_path_factory.getbasetemp() / "slots.csv"
    columns = dict(zip(("traffic", "channel"), map(list, zip(*slots, strict=True)), strict=True))
    write_slot_csv(path, {kind: iter(c) for kind, c in columns.items()}, len(slots), 10.0)
    for kind, column in columns.items():
        assert played(load(path.read_text(), kind), 2 * len(slots)) == 2 * column


@QUICK
@given(st.lists(st.tuples(st.integers(-999, 999), st.integers(0, 9000)), min_size=1), st.booleans())
def test_no_bit_is_lost(load, rows, pace):
    trace = load(
        "time_ms,bytes\n" + "".join(f"{t},{b}\n" for t, b in rows), pace=pace, time_kind="clock"
    )
    assert sum(played(trace)) >= sum(size for _, size in rows) // 625


@settings(QUICK, max_examples=100)
@given(st.sampled_from(sorted(SAME)), st.data())
def test_damage_never_gives_a_traceback(load, name, data):
    content = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 200))
    insert = data.draw(st.text('0,;.\n "e-:[{', max_size=4)).encode()
    try:
        trace = load(content[:at] + insert + content[at + cut :], data.draw(st.sampled_from(KINDS)))
    except InputError:
        return
    json.dumps(trace.info, allow_nan=False)
    played(trace, 10)


@pytest.mark.parametrize(
    ("name", "table", "samples", "duration_s", "mean"),
    [
        ("ltesim_foreman_h264_440k.dat", {}, 1500, 60, 0.448),
        ("evalvid_foreman_cif.st", {}, 300, 10, 2.3),
        ("tractor_meet_call_packets.csv", {}, 25_941, 227.9, 0.591),
        ("tractor_meet_call_packets.csv", {"select": "172.30.1.1"}, 9327, 227.9, 0.166),
        ("drone_parrot_ar2_video.pcap", {}, 18_350, 75.5, 1.47),
        ("sipp_rtp_g711a.pcap", {}, 236, 7.05, 0.079),
        ("mahimahi_att_lte_driving_2016.up", {}, 19_101, 120, 1.91),
        ("esp32_csi_100hz.csv", {"kind": "channel"}, 1599, 15.9, -53.27),
        ("wifi_radiotap_beacons.pcap", {"kind": "channel"}, 3921, 764.8, -54.22),
        ("edgeric_cqi_car_20mph.txt", {"kind": "channel", "interval_ms": 1}, 249_011, 249, 4.64),
        (
            "colosseum_scope_metrics_250ms.csv",
            {"kind": "channel", "value_unit": "cqi"},
            4148,
            1036.75,
            9,
        ),
        ("ble_track_zigzag.mbd", {"kind": "channel"}, 2242, 97.3, -74.38),
        ("ble_track_zigzag.mbd", {"kind": "channel", "select": "b827eb917e19"}, 193, 97, -74.12),
    ],
)
def test_public_traces(load, name, table, samples, duration_s, mean):
    info = load(public_trace(name).read_bytes(), **table).info
    assert info["samples"] == samples
    assert info["duration_s"] == pytest.approx(duration_s, rel=0.01)
    assert info.get("mean_value", info.get("mean_mbit_s")) == pytest.approx(mean, rel=0.004)


@pytest.mark.parametrize("separator", [",", " "])
def test_long_files_count_their_odd_rows_too(load, monkeypatch, separator):
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000)
    rows = [f"{10 * n},{625 * (n % 3)}" for n in range(4000)]
    rows[3000], rows[3300], rows[3600] = "30000,n/a", "", "# paused"
    trace = load("\n".join(["time_ms,bytes", *rows]).replace(",", separator))
    assert played(trace) == [n % 3 for n in range(4000)]
    assert trace.info["skipped"] == {"no value": 1, "blank": 1, "title or comment": 1}
