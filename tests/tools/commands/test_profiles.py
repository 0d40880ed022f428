"""`pmd profiles`, the warning of a mode that does not fit, and the list of assumed figures."""

import functools
import tomllib

import pytest

from pmd.config.options import to_table
from pmd.config.profile import build_profile, load_profile, shipped_profiles
from pmd.config.toml_text import to_toml
from pmd.model.radio import RadioModel
from pmd.model.slot_fit import fit_warnings
from pmd_tools.profiles.assumed import assumed_figures
from pmd_tools.profiles.modes import mode_figures
from support import daemon, pmd, pmd_json, refusal, stop

CAUSE = "does not fit the slot of 10 ms in LE-Coded-S8 (97.74 ms), LE-1M (12.46 ms)"
CURE = "raise slot_ms to 98.3, lower packet_bits"


def figures(name, **changes):
    return mode_figures(RadioModel(load_profile(name, changes)))


def written(folder, name, **changes):
    path = folder / "mine.toml"
    path.write_text(to_toml(to_table(load_profile(name, changes))), "utf-8")
    return path


@pytest.fixture
def too_long(tmp_path):
    return written(tmp_path, "nrf52840", packet_bits=12_000)


@pytest.mark.parametrize(
    ("name", "mode", "expected"),
    [
        # The energies are airtime x draw + gap x on-power.
        ("cc2420", "O-QPSK", (2144, 3, None, -95, 95.99, 156.84)),
        ("cc2420-lifs", "O-QPSK", (2144, 3, 2, -95, 135.67, 196.52)),
        ("nrf52840", "LE-Coded-S8", (3920, 2, 1, -100.5, 69.72, 212.02)),
        ("nrf52840-connection", "LE-1M", (480, 8, 8, -92.5, 13.33, 30.75)),
        ("802.11a", "OfdmRate6Mbps", (905.33, 9, None, -92.57, 880.7, 1241.1)),
        ("esp32-c3-station", "OFDM-54", (64.04, 42, None, None, 108.34, 108.34)),
    ],
)
def test_a_modes_figures(name, mode, expected):
    assert figures(name)[mode] == pytest.approx(expected, abs=0.05)


def test_a_qam_send_shares_its_slot():
    modes = figures("paper")
    assert [mode.packets_a_slot for mode in modes.values()] == list(range(1, 11))
    # BPSK needs 10.27 dB for the bit-error rate of 2e-6 that loses 1 % of the packets.
    assert modes["BPSK"].sensitivity_dbm == pytest.approx(-20 + 10.27, abs=0.01)
    assert modes["1024-QAM"].airtime_us == 1000
    assert modes["1024-QAM"].most_energy_uj == pytest.approx(320 + 5050, rel=1e-3)


def test_a_qam_ceiling_caps_the_energy_and_leaves_the_sensitivity():
    free, capped = (figures("paper", qam=qam)["1024-QAM"] for qam in ({}, {"max_power_dbm": 30}))
    assert capped.most_energy_uj == pytest.approx(320 + 1000)
    assert capped.sensitivity_dbm == free.sensitivity_dbm


def test_a_connection_pays_for_the_events_that_keep_it():
    profile, radio = load_profile("nrf52840-connection"), load_profile("nrf52840")
    sleep, (mode,) = profile.sleep["off"], profile.transmitter.modes.values()
    empty_uj = (sleep.wake_ms + mode.gap_us / 1e3) * profile.on_power_mw + 0.08 * 19.2
    upkeep_mw = empty_uj / (33 * profile.slot_ms)
    assert sleep.power_mw == pytest.approx(radio.sleep["off"].power_mw + upkeep_mw, rel=1e-3)


def test_a_stations_wake_up_brings_its_tail():
    # Six slots and the 3 ms of waking at 270.6 mW, less six slots at 4.62 mW.
    assert "its tail costs 16,771 uJ" in pmd("profiles", "esp32-c3-station").stdout


@pytest.mark.parametrize("name", shipped_profiles())
def test_what_is_printed_stays_the_same_toml(name, tmp_path):
    by_name, copy = pmd("profiles", name), tmp_path / "copy.toml"
    copy.write_text(by_name.stdout, "utf-8")
    by_file = pmd("profiles", copy)
    assert by_name.stdout.startswith(shipped_profiles()[name].read_text("utf-8"))
    assert tomllib.loads(by_file.stdout) == to_table(load_profile(name))
    assert build_profile(pmd_json("profiles", copy)) == load_profile(name)
    for result in (by_name, by_file):
        assert not result.stderr
        assert all(f"\n# {mode}  " in result.stdout for mode in figures(name))


def test_a_modes_name_cannot_leave_its_comment(tmp_path):
    mode = {"bit_rate_mbit_s": 0.001, "snr_db": [5, 4]}
    path = written(tmp_path, "cc2420", transmitter={"modes": {"a\nb = 1": mode}})
    result = pmd("profiles", path)
    assert tomllib.loads(result.stdout) == tomllib.loads(path.read_text("utf-8"))
    assert len(result.stderr.splitlines()) == 1


def test_a_mode_that_is_too_long_is_marked_and_warned_of(too_long):
    result = pmd("profiles", too_long)
    assert result.returncode == 0 and result.stdout.count("0: too long") == 2
    assert tomllib.loads(result.stdout) == tomllib.loads(too_long.read_text())
    assert CAUSE in result.stderr and CURE in result.stderr
    assert pmd("profiles", too_long, "--json").stderr == result.stderr
    assert not fit_warnings(load_profile(str(too_long), {"slot_ms": 98.3}))


def test_a_profile_with_no_fitting_mode_is_refused(tmp_path):
    assert "raise slot_ms" in refusal("profiles", written(tmp_path, "cc2420", packet_bits=5000))


@pytest.mark.parametrize(
    ("slot_ms", "cause"),
    [(4.93, "is never used"), (4.94, "after the wake-up of 0.5 ms"), (5.44, None)],
)
def test_the_warning_agrees_with_the_model_at_the_edges(slot_ms, cause):
    warnings = fit_warnings(load_profile("nrf52840", {"slot_ms": slot_ms}))
    slowest = figures("nrf52840", slot_ms=slot_ms)["LE-Coded-S8"]
    assert [cause in warning for warning in warnings] == ([True] if cause else [])
    assert (slowest.packets_a_slot, slowest.packets_after_waking) == (slot_ms > 4.93, not cause)


@pytest.mark.parametrize(
    "words",
    [
        ("replay",),
        ("demo",),
        ("compare", "--seeds", 1, "--learners", "always-on", "--no-limits", "--no-files"),
    ],
)
def test_a_run_gives_the_cause_and_the_cure(words, too_long):
    printed = pmd(*words, "--profile", too_long, "--slots", 50).stdout
    assert " ".join(printed.split()).count(CAUSE) == 1 and CURE in " ".join(printed.split())


def test_the_daemon_logs_them(too_long, endpoint):
    with daemon(endpoint, "--profile", too_long) as process:
        log = stop(process)
    assert log.count(CAUSE) == 1 and CURE in log


def test_assumptions_go_with_their_keys(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        """# Assumed: 3 V.
name = "# Assumed in a name"
slot_ms = 10  # Assumed.
packet_bits = 400  # Measured, unless marked as assumed.
# Two lines.
# Assumed: both.
loss_rates = [
    0.01,  # Assumed: the first.
]
noise_dbm = -100

[sleep.off]  # Assumed: all of it.
wake_ms = 3  # Assumed.
[transmitter]
modes."a#b" = { snr_db = [0] }  # Assumed.
# Assumed: no retries.""",
        "utf-16",
    )
    assert assumed_figures(str(path)) == [
        ("", "Assumed: 3 V."),
        ("slot_ms", "Assumed."),
        ("loss_rates", "Two lines. Assumed: both."),
        ("loss_rates", "Assumed: the first."),
        ("sleep.off", "Assumed: all of it."),
        ("sleep.off.wake_ms", "Assumed."),
        ('transmitter.modes."a#b"', "Assumed."),
        ("transmitter", "Assumed: no retries."),
    ]


def test_the_list_has_every_assumption_and_mode_beside_the_profiles():
    listed = pmd_json("profiles")
    for name, path in shipped_profiles().items():
        assumed, table = listed["assumed"][name], listed["profiles"][name]
        assert build_profile(table) == load_profile(name)
        marks = sum(each["comment"].count("Assumed") for each in assumed)
        assert marks == path.read_text("utf-8").count("Assumed")
        for key in (each["key"] for each in assumed if each["key"]):
            assert functools.reduce(dict.get, key.split("."), table) is not None
    assert listed["modes"]["cc2420-lifs"]["O-QPSK"]["packets_after_waking"] == 2
