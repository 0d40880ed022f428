import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd import InputError
from pmd.config.learners import LEARNER_NAMES
from pmd.config.profile import load_profile, shipped_profiles
from pmd.controller import Controller
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run, simulate
from support import config, daemon, pmd, pmd_json, setting

WIFI, MOTE = (RadioModel(load_profile(name)) for name in ("802.11a", "cc2420"))
SLOW_SLEEP = {"deep": {"power_mw": 0.01, "wake_ms": 25, "transition_energy_uj": 100}}


def sending(model, packets, gain_db):
    return model.decision("a", 0, model.fullest_send(packets, gain_db, math.inf), gain_db)


def test_each_wifi_mode_fits_the_measured_packets_at_the_measured_snr():
    snrs_db = [1.4, 3.6, 4.4, 7.0, 10.4, 13.4, 17.8, 19.0]
    made = [sending(WIFI, 100, snr_db - 93.97 - 16 + 0.1) for snr_db in snrs_db]
    assert [decision.packets for decision in made] == [9, 12, 15, 20, 24, 29, 33, 34]
    for decision, rate in zip(made, (6, 9, 12, 18, 24, 36, 48, 54), strict=True):
        assert decision.mode == f"OfdmRate{rate}Mbps"
        assert 30 + 10 * math.log10(decision.tx_power_w) == pytest.approx(15.9)
    assert WIFI.transmitter.loss_rate("OfdmRate24Mbps", 10**0.94) == pytest.approx(0.1)


def test_the_cheapest_mode_that_does_the_job_is_chosen():
    # Airtime x needed power: 6 Mb/s costs 905 us x 1.38, and 12 Mb/s 464 us x 2.75.
    assert [sending(WIFI, n, -90).mode for n in (9, 10)] == ["OfdmRate6Mbps", "OfdmRate12Mbps"]
    radiated_w = 10 ** ((1.4 - 93.97 + 90 - 30) / 10)
    price_w = 9 * (5000 / 6 + 72) / 10_000 * radiated_w / 0.1
    assert WIFI.transmitter.prices_w(-90)[16] == pytest.approx(price_w)


def test_discrete_levels_round_up_and_sending_costs_less_than_listening():
    decision = sending(MOTE, 2, -89.0)
    assert decision.tx_power_w == pytest.approx(10**-3.5)
    draw_w = MOTE.transmitter.draw_w(decision.mode, decision.tx_power_w, 2)
    assert draw_w == pytest.approx(2 * 0.2144 * (0.0462 - 0.062))


@given(st.sampled_from([WIFI, MOTE]), st.floats(-120, -40), st.data())
def test_a_possible_send_stays_within_the_power_and_the_loss(model, gain_db, data):
    transmitter = model.transmitter
    prices_w = transmitter.prices_w(gain_db)
    assert gain_db < model.outage_db or prices_w.min() < IMPOSSIBLE
    send = data.draw(st.integers(0, len(prices_w) - 1))
    if prices_w[send] < IMPOSSIBLE:
        mode, tx_power_w = transmitter.setting(send, gain_db)
        assert tx_power_w <= (10**-1.4 if model is WIFI else 1e-3) * 1.000001
        loss_rate = transmitter.loss_rate(mode, transmitter.snr(tx_power_w, gain_db))
        assert loss_rate <= transmitter.loss_rates[send] * 1.000001


# Firmware knows no outage: it then makes its sturdiest send.
@pytest.mark.parametrize("learner", [name for name in LEARNER_NAMES if name != "firmware"])
def test_in_a_fade_that_no_power_can_cross_it_waits(learner):
    controller = Controller(config(profile="cc2420", learner={"name": learner}))
    # A gain that keeps changing is a measured one. It may still be wrong, so a probe tests it.
    reports = [Observation("a", slot, 25, -99.0 - slot % 2, "on") for slot in range(16)]
    assert [controller.decide(report).packets for report in reports] == [0] * 15 + [1]


def test_a_slow_wake_up_takes_its_slots_and_its_energy():
    built, scenario = setting(profile="cc2420", radio={"sleep": SLOW_SLEEP})
    radio, seen = EmulatedRadio(scenario), []
    for switch in ("deep", "deep", "on", "on", "on", "on"):
        radio.step(radio.fallback()._replace(switch=switch, packets=0))
        seen.append((radio.observation.radio, round(1e3 * radio.last_power_w, 2)))
    assert seen == [("deep", 0.01)] * 2 + [("deep", 62)] * 2 + [("on", 72), ("on", 62)]
    assert Controller(built).describe()["power_states"] == ["on", "off", "deep"]


@pytest.mark.parametrize("learner", ["virtual", "threshold", "drift-plus-penalty", "q-learning"])
def test_the_daemon_follows_a_radio_through_slow_wake_ups(learner):
    tables = {
        "profile": "cc2420",
        "radio": {"sleep": SLOW_SLEEP},
        "traffic": {"rate_packets": 0.02},
    }
    built, scenario = setting(**tables, learner={"name": learner}, target={"holding_packets": 2})
    radio, responder, states = EmulatedRadio(scenario), InProcess(built), set()
    run([radio], responder, 4000, [lambda _, seen: states.add(seen.radio)])
    assert "deep" in states and radio.totals.delivered > 40
    link = responder.controller.status()["links"]["default"]
    assert link["power_mw"] == pytest.approx(radio.totals.power_mw, rel=0.01)


@pytest.mark.parametrize("profile", ["paper", "802.11a", "cc2420"])
@pytest.mark.long(but="first")
def test_each_shipped_profile_meets_its_target_and_beats_idle_timeout(endpoint, profile):
    with daemon(endpoint, "--profile", profile):
        ours = pmd_json("emulate", "--profile", profile, "--slots", 3000)
    rival = simulate(
        *setting(profile=profile, learner={"name": "idle-timeout"}, run={"slots": 3000})
    )
    assert ours["buffer_cost"] <= 1.05 * 4 and ours["power_mw"] < 0.7 * rival.power_mw


def test_a_printed_profile_is_a_start_for_ones_own(tmp_path):
    assert set(pmd_json("profiles")["profiles"]) == set(shipped_profiles())
    (tmp_path / "mine.toml").write_text(pmd("profiles", "cc2420").stdout)
    assert load_profile(str(tmp_path / "mine.toml")) == MOTE.profile
    assert MOTE.gains_db == tuple(range(-94, -65, 4))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transmitter": {"efficiency": 0.2}}, "either efficiency"),
        ({"transmitter": {"draws_mw": [1, 2]}}, "one value for each of levels_dbm"),
        ({"transmitter": {"max_power_dbm": -30}}, "no power is left"),
        ({"transmitter": {"modes": {"O-QPSK": {"snr_db": [4, 5]}}}}, "snr_db must fall"),
        ({"qam": {"symbol_rate_hz": 1e5, "max_packets": 2}}, "not both"),
        ({"sleep": {"off": {"wake_ms": 5000}}}, "slots in all to wake"),
        ({"packet_bits": 5000}, "no mode fits"),
        ({"channel_gains_db": {"states": 99}}, "channel_gains_db.states"),
    ],
)
def test_a_table_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        RadioModel(load_profile("cc2420", changes))


def test_the_order_of_sleep_tables_does_not_matter():
    states = {"a": {"power_mw": 5}, "b": {"power_mw": 9}}
    orders = (states, dict(reversed(states.items())))
    names = {RadioModel(load_profile("paper", {"sleep": order})).power.names for order in orders}
    assert names == {("on", "b", "a", "off")}


def test_transitions_cheaper_than_sleep_are_no_trouble():
    sleep = {"off": {"power_mw": 150, "transition_power_mw": 0}}
    assert simulate(*setting(radio={"sleep": sleep}, run={"slots": 500})).buffer_cost < 4.4
