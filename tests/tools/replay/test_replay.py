import itertools

import numpy as np
import pytest

from pmd.errors import InputError
from pmd_emulator.radio import draws
from support import daemon, pmd, pmd_json, public_trace, refusal, setting

# The paper profile's packets have 625 bytes, and the median of its gains is this.
MEDIAN_GAIN_DB = -8.585


@pytest.fixture
def trace(tmp_path):
    def write(text, name="trace.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write


def arrivals(file, slots):
    return list(itertools.islice(draws(setting(traffic_trace={"file": file})[1])[0], slots))


def gains_db(file, slots, **table):
    scenario = setting(channel_trace={"file": file, **table})[1]
    return list(itertools.islice(draws(scenario)[1], slots))


def test_frames_become_packets_and_the_remainder_is_carried(trace):
    file = trace("1\tI\t0\t1500\n2\t P\t40\t300\n3\t P\t80\t100\n4\t P\t120\t600\n", "frames.dat")
    assert arrivals(file, 13) == [2, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1]


def test_frames_in_decoding_order_arrive_at_their_own_times(trace):
    file = trace("1 I 0 625\n3 P 20 1875\n2 B 10 1250\n", "frames.dat")
    assert arrivals(file, 3) == [1, 2, 3]


def test_csv_traffic_is_summed_by_slot_and_loops(trace):
    file = trace("time_s,bytes\n5.000,625\n5.004,625\n5.010,0\n5.020,1875\n")
    assert arrivals(file, 9) == [2, 0, 3] * 3


def test_a_level_holds_until_the_next_and_loops(trace):
    file = trace("time_ms,rssi\n0,-60\n20,-70\n30,-50\n40,-55\n")
    assert gains_db(file, 10, reference_db=-50) == [-10, -10, -20, 0, -5] * 2


def test_the_default_reference_matches_the_medians(trace):
    file = trace("time_ms,rssi\n0,-60\n10,-90\n20,-58\n")
    assert gains_db(file, 3) == pytest.approx(MEDIAN_GAIN_DB + np.array([0, -30, 2]))


@pytest.mark.parametrize(
    "text", ["", "time_s,bytes\n", "a,b\n1,2\n", "time_s,bytes\n0,-5\n", "just some words\n"]
)
def test_an_unusable_trace_is_named(trace, text):
    with pytest.raises(InputError, match=r"trace\.csv"):
        arrivals(trace(text), 1)


def test_a_missing_file_is_refused(tmp_path):
    assert "absent.dat" in refusal("replay", "--traffic", tmp_path / "absent.dat")


def test_the_command_loops_and_prints_the_reference(trace):
    traffic = trace("time_ms,bytes\n0,1250\n10,0\n20,625\n", "traffic.csv")
    channel = trace("time_ms,rssi\n0,-60.085\n10,-59.085\n20,-58.085\n", "channel.csv")
    result = pmd("replay", "--traffic", traffic, "--channel", channel, "--slots", 300)
    assert result.returncode == 0, result.stderr
    for words in ("300 slots", "300 arrived", "-50.5", "loops"):
        assert words in result.stdout


def test_public_video_over_a_public_channel():
    result = pmd_json(
        "replay",
        *("--traffic", public_trace("ltesim_foreman_h264_440k.dat")),
        *("--channel", public_trace("esp32_csi_100hz.csv")),
        *("--slots", 6000),
    )
    assert result["slots"] == 6000
    assert result["arrived"] == pytest.approx(5370, rel=0.01)
    assert result["arrived"] == result["delivered"] + result["dropped"] + result["queued"]
    assert result["power_mw"] < 0.7 * 320


def test_info_shows_the_reading_and_warns_first(trace):
    file = trace("1 I 0 62500\n2 P 500 625\n", "frames.dat")
    info = pmd_json("trace", "info", "--kind", "traffic", file)
    assert (info["samples"], info["duration_s"], info["buffer_needed_packets"]) == (2, 1, 100)
    for words in (("trace", "info", file, "--kind", "traffic"), ("replay", "--traffic", file)):
        assert "--buffer 100" in pmd(*words).stdout.splitlines()[0]


def test_plain_flags_find_their_trace_and_a_conversion_replays_alike(trace, tmp_path):
    traffic = trace("time_ms,bytes\n0,1250\n10,0\n25,700\n", "traffic.csv")
    both = ("--traffic", traffic, "--channel", trace("7\n9\n0\n"), "--slots", 50)
    both += ("--value-unit", "cqi", "--interval-ms", 20)
    assert "--traffic-value-column" in refusal("replay", *both, "--value-column", 1)
    output = tmp_path / "slots.csv"
    assert pmd_json("trace", "convert", *both, "-o", output)["slots"] == 50
    first = pmd_json("replay", *both)
    again = pmd_json("replay", "--traffic", output, "--channel", output)
    for key in ("slots", "power_mw", "arrived", "delivered"):
        assert first[key] == again[key]


def test_emulate_writes_what_its_radio_met(tmp_path_factory):
    folder = tmp_path_factory.mktemp("e")
    endpoint, output = f"ipc://{folder}/s", folder / "slots.csv"
    with daemon(endpoint):
        run = pmd_json("emulate", "--endpoint", endpoint, "--slots", 50, "--write-trace", output)
    assert sum(arrivals(str(output), 50)) == run["arrived"]
