"""Rows that do not belong, numbers in disguise, and lines that split in the wrong place."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from made_logs import COUNT, EPOCH_S, LEVELS, SIZES, made_log, offered
from pmd.errors import InputError
from pmd_traces.cells.numbers import are_pairs
from pmd_traces.table import HEAD_ROWS

TIMES_S = [n / 2 for n in range(COUNT)]


@pytest.mark.parametrize(
    "form",
    [
        # Other types of record
        "{at},BLE,tag,{level}\r{at},ACC,0.1,-0.{other}\r{at},GYR,0.1,0.{size}",
        "time_s,type,value\n{t},beacon,{level}\r{t},temp,2{n}.5",
        "time_s,type,rssi\n{t},1,{level}\r{t},2,{other}",
        "{epoch};WIFI;ap;{level}\r{epoch};PRES;1;10{other}\r{epoch};NOTE;moved",
        # Stuck codes
        "time_s,rsrp\n{t},{level}\r{t},-140\r{t},-140",
        "time_s,rssi\n{t},{level}\r{t},-30",
        "time_s,rssi\n{t},{level}\r{t},255\r{t},n/a",
        # Fractions of a dBm, and pairs
        "time_s,rsrp\n{t},{level}0",
        "time_s,rssi_dbm\n{t},{level}00",
        "{clock} Total power: -701 Signal power:{level}0 MAC DL:{other}",
        "{clock} RSSI: {level},{other}",
        # Splitting
        "{at:%F} {clock} # {level},{other}",
        "{clock} -> {other},{level}",
        "10:00:00.000 -> rssi,lqi\n{clock} -> {level},{size}",
        "[{at}] {level};{other}",
        "[{clock}] RX> {n},{level},{other}",
        "time;rssi\n{at:%d.%m.%Y} | {clock};{level}",
        "time,note,rssi\n{at},a|b;c,{level}",
        "{at:%F} | {clock},21.5,{level}",
        "time,rssi\n{at:%F} - {clock},{level}",
        '{\n "site": "shed",\n "nodes": [1, 2]\n}\ntime_s,rssi\n{t},{level}',
        '{"fw": 3}\n{clock} RSSI: {level}',
        "[{epoch}] {level},{other}",
        "time,rssi\n[{clock}],{level}",
        "{at:%T:%f},{level}",
        "time,id,rssi\n{at:%T.%f},007,{level}",
        "{clock} RSSI,SNR: {level},{csq}",
        '{"a": 1}\n{site: shed}\ntime_s,rssi\n{t},{level}',
        # Clocks
        "toa_time_ms,rssi,received\n{n}1,{level},{at}",
        "time,rssi,utc\n{ms},{level},{epoch}",
        '{{"airTime":5{n},"timeOnLink":{size},"rssi":{level},"ts":{epoch}}}',
    ],
)
def test_the_levels_are_found(read, form):
    samples = read(made_log(form)).samples
    assert samples.values.tolist() == LEVELS
    assert samples.times_s == pytest.approx(TIMES_S)


def test_a_comma_before_the_milliseconds_is_no_separator(read):
    rows = [f"2025-03-14 10:00:{n // 20:02},{n % 20 * 50:03},{v}" for n, v in enumerate(LEVELS)]
    assert read("\n".join(rows)).info["duration_s"] == 1.45


@pytest.mark.parametrize("header", ["", "server_time,sec,usec,rssi\n"])
@pytest.mark.parametrize("first_s", [3, EPOCH_S])
def test_a_nodes_clock_outranks_a_collectors_batches(read, header, first_s):
    rows = [
        f"{first_s + n // 10 + n / 1e5:.5f},{EPOCH_S + n // 10},{n % 10 * 100_000},{level}"
        for n, level in enumerate(LEVELS)
    ]
    assert read(header + "\n".join(rows)).samples.times_s == pytest.approx(np.arange(COUNT) / 10)


def test_a_simulation_need_not_keep_up_with_the_wall(read):
    assert read(made_log("sim_time_ms,date,rssi\n{n},{at},{level}")).info["duration_s"] == 0.029


def test_a_stuck_level_is_named_and_can_be_kept(read):
    log = made_log("time_s,rssi\n{t},{level}\r{t},-120")
    assert "stuck at -120" in read(log).info["warnings"][0]
    assert read(log, keep_zeros=True).info["samples"] == 2 * COUNT


def test_types_with_levels_in_different_columns_are_offered(read, capsys):
    with pytest.raises(InputError, match="several types") as refusal:
        read(made_log("{at},WIFI,{level},2412\r{at},BLE,7,{weaker}"))
    assert [info["mean_value"] for info in offered(capsys, refusal.value)] == [-74.5, -94.5]


@pytest.mark.parametrize(
    "form",
    [
        "{},{}",
        "seq={} rssi={}",
        "fcnt,rssi\n{},{}",
        "Got packet {} with RSSI {}",
        "{}: rssi={}",
        "rx {} RSSI {} dBm",
        "Received packet #{}, RSSI: {}",
    ],
)
@pytest.mark.parametrize("first", [0, 240])
def test_lost_packets_leave_gaps(read, form, first):
    header, _, row = form.rpartition("\n")
    counts = [n + n // 7 * 3 for n in range(COUNT)]
    log = "\n".join(
        [header, *(row.format((first + n) % 256, v) for n, v in zip(counts, LEVELS, strict=True))]
    )
    assert read(log, interval_ms=1000).samples.times_s.tolist() == counts
    with pytest.raises(InputError, match="--interval-ms"):
        read(log)


@pytest.mark.parametrize(
    "steps", [(1, 3, 5, 2, 4), (1, 1, 0, 1, 3), (1,) * 12 + (2, -1, 2)], ids=str
)
@pytest.mark.parametrize(("kind", "values"), [("channel", LEVELS), ("traffic", SIZES)])
def test_packets_that_are_mostly_lost_or_repeated_or_overtaken(read, steps, kind, values):
    counts = 300_000_000 + np.resize(steps, COUNT).cumsum()
    log = "".join(f"{count} {value}\n" for count, value in zip(counts, values, strict=True))
    trace = read(log, kind, interval_ms=1000)
    assert trace.samples.times_s.tolist() == sorted(counts - counts[0])
    assert "numbers the packets" in "".join(trace.info["notes"])
    with pytest.raises(InputError, match="--interval-ms"):
        read(log, kind)


def test_the_first_loss_may_come_late(read, monkeypatch):
    monkeypatch.setattr("pmd_traces.text.BLOCK_BYTES", 1000)
    counts = [*range(HEAD_ROWS + 500), *range(HEAD_ROWS + 600, HEAD_ROWS + 700)]
    log = "".join(f"{n},{LEVELS[n % COUNT]}\n" for n in counts)
    assert read(log, interval_ms=1000).samples.times_s.tolist() == counts


def test_packet_numbers_beside_a_clock_are_neither_time_nor_size(read):
    counts = np.resize((1, 3, 2), COUNT).cumsum()
    log = "".join(f"{n} {100 * n} {size}\n" for n, size in zip(counts, SIZES, strict=True))
    samples = read(log, "traffic", time_unit="ms").samples
    assert samples.values.tolist() == SIZES
    assert samples.times_s == pytest.approx((counts - 1) / 10)


def test_numbered_lines_without_a_value_are_no_lost_packets(read):
    messages = [m for level in LEVELS for m in (f"rssi={level}", *["idle"] * (level % 4 == 0))]
    log = "".join(f"{n}: {message}\n" for n, message in enumerate(messages))
    assert set(np.diff(read(log, interval_ms=1000).samples.times_s)) == {1}


@pytest.mark.parametrize(
    ("name", "steps"), [("snr [0.1 dB]", 10), ("snr_x4", 4), ("snr (dB/10)", 10), ("snr_rx4", 1)]
)
def test_a_name_may_give_the_steps_in_a_db(read, name, steps):
    samples = read(made_log(f"time_s,{name}\n{{t}},{{csq}}")).samples
    assert samples.values.tolist() == [(level + 113) // 2 / steps for level in LEVELS]


def test_a_date_of_upload_yields_to_that_of_measurement(read):
    rows = [f"10:00:{n // 10 * 10 + 12},10:00:{n:02},{level}" for n, level in enumerate(LEVELS)]
    assert read("\n".join(["uploaded,measured,rssi", *rows])).info["time_column"] == "measured"


def test_send_and_recv_are_directions(read):
    log = made_log("time_s,event,bytes\n{t},send,{size}\r{t},recv,60")
    assert "'event=recv' or 'event=send'" in read(log, "traffic").info["warnings"][0]


def test_each_of_a_few_senders_is_named(read):
    log = made_log("time_s,node,rssi\n{t},a,{level}\r{t},b,{level}")
    assert "--select 'node=a' or 'node=b'" in "".join(read(log).info["notes"])


def test_rows_of_another_sender_are_no_lost_packets(read):
    rows = [f"{n},{'ab'[n % 9 == 4]},{level}" for n, level in enumerate(LEVELS)]
    samples = read("\n".join(["row,node,rssi", *rows]), interval_ms=1000, select="a").samples
    assert set(np.diff(samples.times_s)) == {1}


@pytest.mark.parametrize("header", ["t_s,traffic,pkt_count", "t_s,load,sent", "t_s,volume,packets"])
def test_a_count_of_packets_is_no_size(read, header):
    rows = [f"{n},{size * 701},{size}" for n, size in enumerate(SIZES)]
    samples = read("\n".join([header, *rows]), "traffic").samples
    reading = samples.value.unit, samples.values.sum()
    assert reading in (("bytes", 701 * sum(SIZES)), ("packets", sum(SIZES)))


@pytest.mark.parametrize(
    ("form", "units"),
    [
        ("time_s,x\n{t},1{other}", ["lqi"]),
        ("{clock} quality: {csq},99", ["dbm"]),
        ("time_s,quality\n{t},{other}", []),
    ],
)
def test_db_is_not_advised_for_an_index(read, capsys, form, units):
    with pytest.raises(InputError) as refusal:
        read(made_log(form))
    assert [info["value_unit"] for info in offered(capsys, refusal.value)] == units
    assert "--value-unit db" not in str(refusal.value)


def test_an_lqi_fades_by_no_more_than_its_span(read):
    trace = read("time_s,lqi\n0,255\n1,0\n2,102\n")
    assert np.diff(trace.source.gains_db) == pytest.approx([-40, 16])


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10_000), st.integers(1, 3))
def test_decimal_commas_are_not_taken_for_pairs(seed, digits):
    levels = np.random.default_rng(seed).normal(-70, 5, 40)
    assert not are_pairs([f"{level:.{digits}f}".replace(".", ",") for level in levels])
    assert are_pairs([f"{level:.0f},99" for level in levels])
