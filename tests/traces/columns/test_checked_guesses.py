"""Names that mislead. The data then decides, or each reading that passes is offered."""

import numpy as np
import pytest

from made_logs import COUNT, LEVELS, SIZES, made_log, offered
from pmd.errors import InputError

MEAN_DBM = sum(LEVELS) / COUNT
GATEWAYS = '[{{"rssi":{weaker},"channel_rssi":{weaker},"snr":3}},{{"rssi":{level},"snr":1}}]'


@pytest.mark.parametrize(
    ("form", "step_s"),
    [
        ("cpu_time_ms,timestamp,rssi\n{n},{epoch},{level}", 0.5),
        ("time_h,rssi\n{hours:.9f},{level}", 0.5),
        ("proc_time_ms,time,rssi\n{other},{epoch},{level}", 0.5),
        ("response_time,when,rssi\n0.{other},{at},{level}", 1),
        ("time_s,rssi\n{whole}000,{level}", 1),
        ("time_since_last_ms,rssi\n500,{level}", 0.5),
        ("interval_ms,rssi\n500,{level}", 0.5),
        ("{clock} {level}", 0.5),
        ("{whole} {level}", 1200),
        ("ts,rssi\n{whole}000,{level}", 3600),
        ("time,rssi\n{at:%H:%M:%S},{level}", 10_800),
        ("time,rssi\n{at:%d/%m/%Y %H:%M},{level}", 259_200),
        ("time_s,node,chan,rssi,snr\n{t},1,{level},{csq}", 0.5),
        ("id,time_s,rssi\n{t},{level}", 0.5),
        ("time_s\trssi\n{t}\t{n}\t{level}", 0.5),
        ("time_s\trssi\n7\t{t}\t{level}", 0.5),
        ("_time,_value,_field\n{epoch},{level},rssi\r{epoch},7,snr", 0.5),
        ("time,kind,value_dbm\n{epoch},rssi,{level}\r{epoch},noise,-99", 0.5),
        ("{epoch},rssi,{level}\r{epoch},temp,21", 0.5),
        ('{{"at":"{at}","uplink":{{"rx_metadata":' + GATEWAYS + "}}}}", 60),
        ("time_s,rssi\n{t},{level}\r{t},-127", 0.5),
        ("time_s,rssi,rsrp\n{t},2147483647,{level}", 0.5),
        ("time (100 ms),rssi\n{n},{level}", 0.1),
        ("year,month,day,hour,min,sec,rssi\n{at:%Y,%m,%d,%H,%M,%S},{level}", 5007),
        ("hour,minute,second,rssi\n{at:%H,%M,%S},{level}", 2003),
        ("date,rssi\n{at:%Y%m%d},{level}", 86_400),
        ("timestamp,rssi\n{at:%Y%m%d%H%M},{level}", 600),
        ("epoch,rssi\n{whole},{level}", 2000),
        ("interval_s,rssi\n{t},{level}", 0.5),
        ("Date Time Noise RSSI\n{at} -99 {level}", 1),
        ("time_s,battery_level,rssi\n{t},{other},{level}", 0.5),
        ("time_s,antenna1\n{t},{level}", 0.5),
        ("{t} rx ok {level} ch=11", 0.5),
        ("[{n}] t={t} rssi={level}", 0.5),
        ("{n}: millis={ms} rssi={level}", 0.5),
        ("{n} {clock} rssi={level}", 0.5),
    ],
)
def test_the_data_decides(read, form, step_s):
    samples = read(made_log(form, step_s)).samples
    assert samples.values.tolist() == LEVELS
    assert samples.times_s == pytest.approx([n * step_s for n in range(COUNT)], abs=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        "time length info\n{t} {size} Len=5\r{t} 0 ok",
        "time,val,info\n{t},{size},Len=5\r{t},0,retry:2",
        "{at:%Y-%m-%dT%H:%M:%S.%f} {size} Len=5\r{at:%Y-%m-%dT%H:%M:%S.%f} 0 ok",
        "time,bytes,name,type\n{t},{size},alice,signal\r{t},0,bob,data",
    ],
)
def test_words_beside_the_numbers_of_a_table_are_remarks(read, form):
    values = read(made_log(form), "traffic", value_unit="bytes").samples.values
    assert (len(values), values.sum()) == (2 * COUNT, sum(SIZES))


@pytest.mark.parametrize(
    ("form", "durations_s", "means_dbm"),
    [
        ("time,rssi\n{ms},{level}", [14_500, 14.5, 0.0145], [MEAN_DBM] * 3),
        ("time,rssi\n{days:.10f},{level}", [29, 29 / 86_400], [MEAN_DBM] * 2),
        ("time_s,it's rssi,rsrp\n{t},{level},{weaker}", [14.5] * 2, [MEAN_DBM, MEAN_DBM - 20]),
        ("time_s rssi\n{t} {weaker} {level}", [14.5] * 2, [MEAN_DBM - 20, MEAN_DBM]),
        (
            "I ({ms}) wifi: rssi: {level}\rI ({ms}) ble: rssi: {weaker}",
            [14.5] * 2,
            [MEAN_DBM, MEAN_DBM - 20],
        ),
    ],
)
def test_each_reading_that_passes_has_a_command(read, capsys, form, durations_s, means_dbm):
    with pytest.raises(InputError) as refusal:
        read(made_log(form, 1 if "days" in form else 0.5))
    infos = offered(capsys, refusal.value)
    assert [info["duration_s"] for info in infos] == pytest.approx(durations_s, abs=1e-5)
    assert [info["mean_value"] for info in infos] == means_dbm


def test_a_time_that_does_not_rise_is_not_just_sorted(read, capsys):
    with pytest.raises(InputError, match="does not rise") as refusal:
        read("time_ms,bytes\n" + "".join(f"{t},100\n" for t in [30, 50, 20, 40, 35] * 4), "traffic")
    assert [info["duration_s"] for info in offered(capsys, refusal.value)] == [0.67, 0.7, 0.03]


@pytest.mark.parametrize(
    ("header", "row", "span_s"),
    [
        ("time_s,bytes", "{t:.6f},100", 20),
        ("timestamp_s,bytes", "{t:.6f},100", 0.1),
        ("seq,time_s,bytes", "{n},{t:.6f},100", 0.1),
    ],
)
def test_shuffled_rows_of_an_uneven_clock_are_sorted(read, header, row, span_s):
    random = np.random.default_rng(0)
    times_s = np.sort(random.uniform(0, span_s, 60))
    rows = [row.format(n=n, t=times_s[n]) for n in random.permutation(60)]
    trace = read("\n".join([header, *rows]), "traffic")
    assert trace.samples.times_s == pytest.approx(times_s - times_s[0], abs=2e-6)
    assert any("out of order" in warning for warning in trace.info["warnings"])


def test_random_gaps_are_not_taken_for_a_shuffled_clock(read):
    gaps_s = np.random.default_rng(0).exponential(2, 200)
    with pytest.raises(InputError, match="does not rise"):
        read("time_s,bytes\n" + "".join(f"{gap_s},100\n" for gap_s in gaps_s), "traffic")


def test_a_last_row_of_totals_is_no_sample(read):
    trace = read(made_log("frame,bytes\n{n},{size}") + "Total,9999\n", "traffic", interval_ms=40)
    assert (trace.samples.values.tolist(), trace.info["skipped"]) == (SIZES, {"a total": 1})


def test_a_columns_number_counts_words_beside_a_pair(read):
    log = made_log("{t} 192.0.2.1 > 192.0.2.2 UDP {size} Len=12")
    assert read(log, "traffic", value_column=6).samples.values.tolist() == SIZES


def test_a_counter_is_only_offered_as_a_running_total(read, capsys):
    with pytest.raises(InputError) as refusal:
        read(made_log("{epoch}\r\trx bytes:\t{total}\r\ttx bytes:\t{total}"), "traffic")
    rates_mbit_s = [info["mean_mbit_s"] for info in offered(capsys, refusal.value)]
    assert rates_mbit_s == pytest.approx([8e-6 * sum(SIZES[1:]) / 14.5] * 2)


def test_two_stations_without_times_are_not_played_in_turn(read, capsys):
    block = "Station 02:00:00:00:00:0{} (on wlan0)\r\tsignal: {{{}}} dBm"
    log = made_log(block.format(1, "level") + "\r" + block.format(2, "weaker"))
    with pytest.raises(InputError) as refusal:
        read(log, interval_ms=500)
    assert [info["duration_s"] for info in offered(capsys, refusal.value)] == [15, 15]


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ("time_ticks,rssi\n{n},{level}", "ticks"),
        ("time_s,signal_percent\n{t},{other}", "in dBm"),
        ("time_s,rsrq\n{t},-{csq}", "no column looks like"),
        ("time_s,mode\n{t},3", "no unit"),
        ("time_s,rssi\n{t},1{other}", "subtract 256"),
        ("time_s,rssi_dbm\n{t},{other}", "lack their sign"),
    ],
)
def test_what_is_no_level_or_no_time_is_refused(read, form, cause):
    with pytest.raises(InputError, match=cause):
        read(made_log(form))


@pytest.mark.parametrize(
    ("form", "mean_mbit_s", "warned"),
    [
        ("time_s,ue,mbps\n{t},1,2\r{t}01,2,0.5", 2.5, False),
        ("time_s,cell,mbps\n{t},a,2\r{t},b,0.5", 2.5, False),
        ("time_s,mbps\n{t},2\r{t},0.5", 1.25, True),
    ],
)
def test_the_rates_of_several_senders_add_up(read, form, mean_mbit_s, warned):
    trace = read(made_log(form), "traffic")
    assert trace.info["mean_mbit_s"] == pytest.approx(mean_mbit_s, rel=1e-3)
    assert any("averaged" in warning for warning in trace.info["warnings"]) == warned
    assert max(next(trace.source.blocks(None))[1:1400]) <= 2 * mean_mbit_s + 1
