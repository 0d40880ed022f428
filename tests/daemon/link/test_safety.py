"""The ceiling on transmit power, and the hold."""

import pytest

from pmd.config.learners import LEARNERS
from pmd.config.profile import load_profile
from pmd.controller import Controller
from pmd.model.radio import RadioModel
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from support import config, setting

GAINS_DB = (-10, -18.82, -22, -28.8, -40, -128, -200)


def test_the_default_ceiling_just_allows_the_papers_dearest_send():
    model = RadioModel(load_profile("paper"))
    assert model.transmitter.most_power_w == pytest.approx(5.05216, rel=1e-5)
    assert model.packets_of(model.fullest_send(25, -18.82, 1e9)) == 10
    assert model.packets_of(model.fullest_send(25, -18.83, 1e9)) == 9


@pytest.mark.parametrize("learner", sorted({*LEARNERS} - {"firmware"}))
@pytest.mark.parametrize(("qam", "most_w"), [({}, 5.0522), ({"max_power_dbm": 10}, 0.01)])
def test_no_learner_or_promise_passes_the_ceiling(learner, qam, most_w):
    settings = {"name": learner, "fixed_multiplier": 1000}
    controller = Controller(
        config(radio={"qam": qam}, learner=settings, target={"max_wait_ms": 30})
    )
    powers_w = []
    for slot in range(5 * len(GAINS_DB)):
        seen = Observation("a", slot, 25, GAINS_DB[slot // 5], "on", 5, 5)
        decision = controller.decide(seen)
        controller.settle()
        powers_w.append(decision.tx_power_w)
    assert 0 < max(powers_w) <= most_w


def test_the_fallback_keeps_under_the_ceiling():
    tables = {"radio": {"qam": {"max_power_dbm": 5}}, "channel": {"model": "rayleigh"}}
    radio, powers_w = EmulatedRadio(setting(**tables, run={"slots": 9})[1]), []
    for _ in range(300):
        powers_w.append(radio.fallback().tx_power_w)
        radio.step(None)
    assert 0.002 < max(powers_w) <= 10**0.5 / 1e3


@pytest.mark.parametrize("learner", ["predictive", "virtual", "threshold", "drift-plus-penalty"])
@pytest.mark.parametrize("within_slot", [False, True])
def test_the_hold_wins_when_the_longest_wait_bars_the_deeper_sleep(learner, within_slot):
    sleep = {"off": {"within_slot": within_slot}, "deep": {"power_mw": 0, "wake_ms": 200}}
    built, scenario = setting(
        profile="cc2420",
        radio={"sleep": sleep},
        learner={"name": learner},
        target={"max_wait_ms": 100},
        traffic={"rate_packets": 0.05},
        channel={"readings": "exact"},
        run={"slots": 9},
    )
    radio, responder, states = EmulatedRadio(scenario), InProcess(built), set()
    run([radio], responder, 100)
    while radio.observation.radio == "on" or radio.observation.buffer:
        assert radio.totals.slots < 1000
        run([radio], responder, 1)
    responder.controller.steer("default", None, hold_on=True)
    delivered = radio.totals.delivered
    run([radio], responder, 300, [lambda radio, _: states.add(radio.observation.radio)])
    assert states == {"on"} and radio.totals.delivered > delivered
