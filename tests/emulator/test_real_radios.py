import itertools

import numpy as np
import pytest

from pmd.errors import InputError
from pmd.wire.messages import Decision
from pmd_emulator.hearing import Hearing
from pmd_emulator.radio import EmulatedRadio, draws
from pmd_tools.bench import real_radios
from support import public_trace, setting

SLOW = "OfdmRate6Mbps"
AIR_MS, GAP_MS = 5 / 6 + 0.072, 0.17


def module(rate_packets=10, gains_db=(-90,), **channel):
    tables = real_radios.RADIOS["module"]
    radio = {**tables["radio"], "channel_gains_db": list(gains_db)}
    radio["sleep"] = {"off": {"power_mw": 3, "wake_ms": 3, "transition_energy_uj": 50}}
    traffic = {"model": "constant", "rate_packets": rate_packets}
    _, scenario = setting(profile=tables["profile"], radio=radio, traffic=traffic, channel=channel)
    return EmulatedRadio(scenario)


def step(radio, switch, packets=0, tx_power_w=0.1):
    radio.step(Decision("default", 0, 0.0, switch, packets, tx_power_w, SLOW))
    return radio.observation


def test_energy_goes_by_the_time_awake():
    radio, powers_mw = module(), []
    for switch, packets in (("off", 0), ("off", 2), ("on", 2), ("off", 2), ("on", 0)):
        assert step(radio, switch, packets)[4:9] == (switch, 10, 0, packets, packets)
        powers_mw.append(1e3 * radio.last_power_w)
    busy_ms, sending_uj = 2 * (AIR_MS + GAP_MS), 2 * AIR_MS * (830 - 300)
    energies_uj = [
        10 * 3,
        (3 + busy_ms) * 300 + (7 - busy_ms) * 3 + sending_uj + 50,
        10 * 300 + sending_uj + 50,
        busy_ms * 300 + (10 - busy_ms) * 3 + sending_uj,
        10 * 300 + 50,
    ]
    assert powers_mw == pytest.approx([energy_uj / 10 for energy_uj in energies_uj])
    asleep_ms = 27 - 2 * busy_ms
    parts_uj = {
        "asleep": asleep_ms * 3,
        "waking": 3 * (3 * 300 + 50),
        "listening": (50 - asleep_ms - 9 - 6 * AIR_MS) * 300,
        "sending": 6 * AIR_MS * 830,
        "retries": 0,
    }
    summary = radio.totals.summary()
    assert summary["power_parts_mw"] == pytest.approx({k: v / 50 for k, v in parts_uj.items()})
    assert summary["sleep_share"] == pytest.approx(asleep_ms / 50)


def test_only_what_fits_after_waking_is_sent_and_what_is_lost_counts_as_retries():
    radio = module(gains_db=[-130])
    step(radio, "off")
    assert step(radio, "off", 9).sent == 6
    parts_mw = radio.totals.power_parts_mw
    assert (parts_mw["sending"], parts_mw["retries"]) == (0, pytest.approx(6 * AIR_MS * 830 / 20))


@pytest.mark.parametrize(
    ("readings", "ages"), [("heard", [1, 2, 3, 1, 2]), ("heard-without-age", [0] * 5)]
)
def test_a_reading_comes_only_with_a_delivery(readings, ages):
    fading = {"model": "rayleigh", "mean_gain_db": -70, "doppler_hz": 20}
    radio = module(readings=readings, reading_noise_db=0, **fading)
    seen, true_db = [radio.observation], []
    for packets, tx_power_w in ((0, 0), (0, 0), (1, 1e-12), (1, 0.1), (0, 0)):
        true_db.append(round(radio.gain_db))
        seen.append(step(radio, "off", packets, tx_power_w))
    assert true_db[0] != true_db[3]
    assert [one.gain_db for one in seen] == [true_db[0]] * 4 + [true_db[3]] * 2
    assert [one.gain_age_slots for one in seen] == [0, *ages]


def test_readings_have_the_given_noise_and_losses_do_not():
    radio = module(1, reading_noise_db=3)
    readings_db = [step(radio, "off", 1, 0.005).gain_db for _ in range(2000)]
    assert np.mean(readings_db) == pytest.approx(-90, abs=0.3)
    assert np.std(readings_db) == pytest.approx(3, rel=0.07)
    assert radio.totals.delivered == radio.totals.sent


def test_hearing_is_the_default_only_within_a_slot():
    def hearing(profile, **channel):
        return setting(profile=profile, channel=channel, run={"slots": 9})[1].hearing

    assert hearing("cc2420-within-slot") == hearing("cc2420", readings="heard") == Hearing(1.5)
    assert hearing("cc2420") is hearing("cc2420-within-slot", readings="exact") is None
    with pytest.raises(InputError, match="--readings heard"):
        hearing("cc2420", reading_noise_db=2)
    with pytest.raises(InputError, match="--channel-model rician"):
        hearing("cc2420", rice_factor=2)


@pytest.mark.parametrize("variant", [dict, real_radios.whole_slots])
def test_a_radio_without_decisions_is_not_silenced_by_an_old_reading(variant):
    tables = variant(real_radios.settings()["mote-far"])
    radio = EmulatedRadio(setting(**tables, run={"slots": 9})[1])
    for _ in range(4000):
        radio.step(None)
    assert radio.totals.sent > radio.totals.delivered > 0.98 * radio.totals.arrived


@pytest.mark.parametrize("factor", [0, 3, 10])
def test_rician_fading_has_its_mean_and_its_spread(factor):
    channel = {"model": "rician", "rice_factor": factor, "mean_gain_db": -10, "doppler_hz": 20}
    gains_db = draws(setting(channel=channel, run={"slots": 9})[1])[1]
    powers = 10 ** (np.fromiter(itertools.islice(gains_db, 10_000), float) / 10 + 1)
    assert powers.mean() == pytest.approx(1, rel=0.05)
    assert powers.var() == pytest.approx((1 + 2 * factor) / (1 + factor) ** 2, rel=0.15)


def test_the_film_is_played_on_levels_with_their_own_noise():
    folder = public_trace(real_radios.LEVELS_FILE).parent
    _, scenario = setting(**real_radios.settings(folder)["module-film"])
    assert np.median(list(itertools.islice(draws(scenario)[1], 20_000))) == -95
    assert scenario.hearing == Hearing(0)
