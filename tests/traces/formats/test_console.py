import contextlib
from datetime import datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from made_logs import COUNT, LEVELS, SIZES, made_log
from pmd.errors import InputError

SECONDS = [float(n) for n in range(COUNT)]
BOOT = (
    "\0\1\2\3\xfe" * 30
    + """ets Jul 29 2019 12:21:46
rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)
load:0x3fff0030,len:6992
load:0x40078000,len:14292
I (57) boot:  0 nvs              WiFi data        01 02 00009000 00006000
I (700) wifi:Init static rx buffer size: 1600
I (1500) wifi:security: WPA2-PSK, phy: bgn, rssi: -45
"""
)
LEVEL_LOGS = [
    BOOT + "\x1b[0;32mI ({ms}) app: RSSI: {level}\x1b[0m",
    "[0;32mI ({clock}) app: rssi={level} snr=7[0m",
    "[{clock},000] <inf> main: Device found: C0:11:22:33:44:55 (random) (RSSI {level})",
    "uart:~$ \x1b[8D\x1b[J[{clock},000] <inf> lora: hello (RSSI:{level}dBm, SNR:9dB)",
    "00:{at:%S}.000\tID:2\t[INFO: App       ] Received hello {n} rssi {level} lqi 107",
    "03-14 {clock} D/WifiStateMachine( 1234): fetchRssi rssi={level} linkspeed=72",
    "03-14 {clock}  1234  1260 D Tel: Lte: rssi=2147483647 rsrp={level} rsrq=-9 rssnr=12",
    "INFO {at},000 radio.py:42 got packet, RSSI: {level} dBm, SNR: 6.5 dB",
    "[INFO] [{epoch:.9f}] [node]: noise: -99 rssi: {level} txpower: 14",
    "[{t:12.6f}] wlan0: beacon signal={level} dBm",
    "{at:%b %d %H:%M:%S} host wpa_supplicant[123]: wlan0: above=1 signal={level} noise=9999",
    "{at:%a %b %d %I:%M:%S %p} CET 2025\rConnected to 02:00:00:00:00:01\r\tsignal: {level} dBm",
    "{whole}\r\tsignal:  \t{level} [-52, -54] dBm\r\tsignal avg:\t-49\r\tlast ack signal:-40 dBm",
    "{epoch}\r  Tx-Power=20 dBm\r  Quality=52/70  Signal level={level} dBm  Noise level=-95 dBm",
    "{epoch} wlan0: 0000   52.  {level}.  -256        0      0      0      0      0        0",
    "{clock} -> [SX1278] RSSI:\t\t{level}.00 dBm\r{clock} -> [SX1278] SNR:\t\t6.25 dB",
    "{clock} -> Received packet 'hello {n}' with RSSI {level}",
    "{clock} [CHG] Device C0:11:22:33:44:55 RSSI: 0xffffffc4 ({level})",
    '{clock} rx {{"rssi":{level},"lsnr":7.5,"size":12}}',
    "{clock} home/node/rssi {level}\r{clock} home/node/temp 21.5",
    "millis: {ms} RSSI: {level}",
    'time,message\n{t},"RSSI: {level}"',
    "{clock} +TEST: LEN:12, RSSI:{level}, SNR:9",
    "{clock} rssi={level} +ACK: 1",
    "{clock} +EVT:RXP2P:{level}:9:AABB",
    "{clock} +RCV=50,5,HELLO,{level},11",
    "I ({ms}) app: snr/rssi: 7/{level}",
    "I ({ms}) app: rssi[0]={level}",
    "I ({ms}) app: RSSI -> {level}",
    "I0314 {clock}  1234 radio.cc:12] rssi: {level}",
    "+{t:.9f}s 1 PhyRx(): rssi={level}dBm",
    "<134>1 {at:%Y-%m-%dT%H:%M:%S}Z host app 1 - - rssi={level}",
    "192.0.2.5 {clock} rssi {level}",
    "node3 [{t:.3f}] rssi={level}",
    'JSON up: {{"rxpk":[{{"chan":2,"time":"{at:%Y-%m-%dT%H:%M:%S}Z","rssi":{level}}}]}}',
]


@pytest.mark.parametrize("form", LEVEL_LOGS, ids=range(len(LEVEL_LOGS)))
def test_levels(read, form):
    samples = read(made_log(form, 1)).samples
    assert (samples.times_s.tolist(), samples.values.tolist()) == (SECONDS, LEVELS)


@pytest.mark.parametrize(
    "form",
    [
        BOOT + "I ({ms}) app: sent packet, len: {size}",
        BOOT + "I ({ms}) udp: Received {size} bytes from 192.0.2.4",
        "{at},000 [INFO] net: sent {size} bytes to 192.0.2.1:80 in 12 ms",
        "[{epoch:.6f}] {size} bytes from 192.0.2.1: icmp_seq={n} ttl=64 time=1.{other} ms",
        "I ({ms}) app: wrote {size} of 2000 bytes",
        "I ({ms}) app: tx {size}/2000 bytes",
        "At time +{t}s client sent {size} bytes to 10.1.1.2 port 9",
        "I ({ms}) app: id=3 free heap: 182344 bytes\rI ({ms}) app: len={size}",
    ],
    ids=range(8),
)
def test_sizes(read, form):
    samples = read(made_log(form, 1), "traffic").samples
    assert (samples.times_s.tolist(), samples.values.tolist()) == (SECONDS, SIZES)


def test_free_memory_is_no_traffic(read):
    with pytest.raises(InputError, match="no column looks like a size"):
        read(made_log("{t} free heap: 18{size} bytes"), "traffic")


def test_the_number_of_a_line_is_not_taken_for_its_time(read):
    with pytest.raises(InputError, match="counts by ones"):
        read(made_log("[{n}] RSSI: {level}"))


@pytest.mark.parametrize(
    "first", [datetime(2025, 2, 27), datetime(2024, 2, 27), datetime(2024, 12, 30)]
)
def test_dates_without_a_year_cross_february_and_new_year(read, first):
    moments = [first + timedelta(hours=3 * n) for n in range(COUNT)]
    trace = read("".join(f"{at:%b %d %H:%M:%S} gw lora[12]: rssi=-60\n" for at in moments))
    assert trace.samples.times_s.tolist() == [10_800 * n for n in range(COUNT)]
    assert not trace.info["warnings"]


def test_without_times_only_the_lines_with_the_value_are_steps(read):
    log = made_log(
        "[INFO: App] Sending request {n}\r[INFO: App] LQI: 107\r[INFO: App] RSSI: {level}"
    )
    assert read(log, interval_ms=1000).samples.times_s.tolist() == SECONDS


def test_a_modem_that_does_not_know_is_counted(read):
    info = read("10:00:00 +CSQ: 13,99\n10:00:01 +CSQ: 99,99\n10:00:02 +CSQ: 15,0\n").info
    assert (info["mean_value"], info["skipped"]) == (-85, {"not known to the modem": 1})


def test_the_parts_between_reboots_follow_one_another(read):
    trace = read(2 * made_log(LEVEL_LOGS[0], 1))
    assert trace.samples.values.tolist() == 2 * LEVELS
    assert trace.info["duration_s"] == 2 * COUNT - 1
    assert "starts again" in trace.info["warnings"][0]


def test_long_lines_of_dumps_are_passed_over(read):
    log = made_log("{clock} RSSI: {level}\r{clock} " + "ab " * 300 + "|" * 900 + "\r" + "a" * 2000)
    assert read(log).samples.values.tolist() == LEVELS


def test_a_level_that_lost_a_digit_is_left_out(read):
    assert (
        read(made_log("{clock} RSSI: {level}") + "10:00:17.000 RSSI: -6").info["samples"] == COUNT
    )


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(LEVEL_LOGS), st.integers(0, 900), st.text(max_size=8))
def test_noise_never_gives_a_traceback(read, form, at, noise):
    log = made_log(form)[:900]
    with contextlib.suppress(InputError):
        assert read(log[:at] + noise + log[at + 3 :]).info["samples"]


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("<{level}|7> @{t}", r"<(?P<value>-\d+).*@(?P<time>\S+)"),
        ("<{level}|7> @{t}", r"<(?<value>-\d+).*@(?<time>\S+)"),
        ("at {clock}\rq{level}\rq", r"at (?P<time>.*)|q(?P<value>.+)"),
    ],
)
def test_a_pattern_reads_anything(read, form, pattern):
    samples = read(made_log(form, 1), pattern=pattern).samples
    assert (samples.times_s.tolist(), samples.values.tolist()) == (SECONDS, LEVELS)


def test_other_groups_of_a_pattern_select(read):
    log, pattern = made_log("{t}a{level}\r{t}b{weaker}"), r"(?P<time>.+)(?P<node>[ab])(?P<value>.+)"
    assert read(log, pattern=pattern, select="node=a").samples.values.tolist() == LEVELS


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [(None, "--pattern"), ("(", "no regular"), ("(a)", "named value"), ("(?P<value>x)", "no line")],
)
def test_a_refusal_explains_the_pattern(read, pattern, cause):
    with pytest.raises(InputError, match=cause):
        read(made_log("<{level}|7> @{t}"), **({"pattern": pattern} if pattern else {}))
