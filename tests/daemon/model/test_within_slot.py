import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.config.options import differences, to_table
from pmd.config.profile import load_profile
from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE
from pmd_tools.bench.real_radios import RADIOS
from support import config

ON, OFF = 0, 1
MODULE = RadioModel(config(**RADIOS["module"]).profile)
TWO_STATES = {
    "off": {"transition_energy_uj": 40},
    "doze": {"power_mw": 200, "wake_ms": 1, "within_slot": True},
}
CARD = RadioModel(load_profile("802.11a-within-slot", {"sleep": TWO_STATES}))


def module_slot_mw(start, end, mode, level_dbm, packets):
    """From the figures alone; None if the packets do not fit."""
    air_ms = (5000 / mode.bit_rate_mbit_s + mode.overhead_us) / 1e3
    busy_ms = 3 * (start == OFF) + packets * (air_ms + mode.gap_us / 1e3)
    awake_ms = 10 if end == ON else busy_ms
    sending_mw = 330 + 10 ** (level_dbm / 10) / 0.2
    energy_uj = awake_ms * 300 + (10 - awake_ms) * 3 + packets * air_ms * (sending_mw - 300)
    return energy_uj / 10 if busy_ms <= 10 else None


@pytest.mark.parametrize("gain_db", [-113, -105.5, -97, -88, -70])
@pytest.mark.parametrize(("start", "end"), list(MODULE.paths))
def test_each_send_costs_the_least_of_all_modes_and_levels(start, end, gain_db):
    modes = MODULE.profile.transmitter.modes.values()
    for send, power_w in enumerate(MODULE.send_powers_w(start, end, gain_db)):
        ways_mw = [
            module_slot_mw(start, end, mode, level_dbm, send // 2 + 1)
            for mode, level_dbm in itertools.product(modes, range(2, 21, 2))
            if level_dbm + gain_db + 93.97 >= mode.snr_db[send % 2]
        ]
        least_mw = min(filter(None, ways_mw), default=1e3 * IMPOSSIBLE)
        assert 1e3 * power_w == pytest.approx(least_mw)


@given(st.sampled_from(list(CARD.paths)), st.integers(0, CARD.sends - 1), st.integers(-112, -60))
def test_a_decision_costs_what_its_send_was_priced_at(path, send, gain_db):
    start, end = path
    action, power_w = CARD.send_action(send, end), CARD.send_powers_w(start, end, gain_db)[send]
    assert (CARD.send_of(action), CARD.end_of(action)) == (send, end)
    if power_w < IMPOSSIBLE:
        made = CARD.decision("a", 0, action, gain_db, start)
        assert made.switch == CARD.power.names[end]
        assert made.packets == CARD.packets_of(action) <= CARD.fitting_packets(start, made.mode)
        spent_w = CARD.slot_power_w(start, end, made.mode, made.tx_power_w, made.packets)
        assert spent_w == pytest.approx(power_w)


def test_the_plain_send_goes_at_once_from_sleep_and_can_end_there():
    assert MODULE.packets_of(MODULE.plain_send(60, ON, -70)) == 34
    assert MODULE.packets_of(MODULE.plain_send(60, OFF, -70)) == 24
    assert MODULE.plain_send(2, OFF, -70, OFF) == MODULE.send_action(2, OFF)
    assert MODULE.plain_send(0, OFF, -70, OFF) == MODULE.plain_send(5, ON, -130, OFF) == OFF
    assert MODULE.plain_send(0, OFF, -70) == ON


def test_a_radio_wakes_first_if_no_packet_fits_after_its_wake_up():
    model = RadioModel(load_profile("cc2420-within-slot", {"sleep": {"off": {"wake_ms": 9}}}))
    assert model.plain_send(2, OFF, -70, OFF) == ON


@pytest.mark.parametrize("name", ["802.11a", "cc2420"])
def test_a_twin_differs_in_one_key(name):
    found = differences(*(to_table(load_profile(n)) for n in (name, f"{name}-within-slot")))
    assert [key for key, _, _ in found] == ["name", "sleep.off.within_slot"]
    unset = load_profile(name, {"sleep": {"off": {"within_slot": False}}})
    assert "within_slot" not in to_table(unset)["sleep"]["off"]


@pytest.mark.parametrize(
    ("profile", "sleep", "message"),
    [
        ("cc2420", {"wake_ms": 10}, "shorter than slot_ms"),
        ("cc2420", {"switch_success": 0.9}, "are for whole slots"),
        ("cc2420", {"transition_power_mw": 5}, "are for whole slots"),
        ("paper", {}, "needs airtimes"),
    ],
)
def test_what_cannot_be_within_a_slot_is_refused(profile, sleep, message):
    with pytest.raises(InputError, match=message):
        load_profile(profile, {"sleep": {"off": {**sleep, "within_slot": True}}})
