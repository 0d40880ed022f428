import numpy as np
import pytest

from pmd.learners.base import Experience
from pmd.link.link import Link
from pmd.model.radio import RadioModel
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run, simulate
from pmd_tools.bench.plain_update import plain_update
from pmd_tools.limits.clairvoyant import clairvoyant_mw
from pmd_tools.limits.optimum import optimum
from support import config, setting

LEARNERS = [
    *("predictive", "virtual", "pds", "q-learning", "value-iteration", "drift-plus-penalty"),
    *("threshold", "hysteresis", "idle-timeout", "always-on"),
]
# A whole-slot state between two that are within a slot, and one below them.
MIXED = {
    "doze": {"power_mw": 20, "within_slot": True},
    "nap": {"power_mw": 5, "wake_ms": 15},
    "off": {"wake_ms": 4, "transition_energy_uj": 30},
    "deep": {"power_mw": 0, "wake_ms": 30},
}


def mote(learner="predictive", slots=2000, profile="cc2420-within-slot", **tables):
    tables |= {"learner": {"name": learner}, "run": {"slots": slots, "seed": 2}}
    return setting(profile=profile, **{"channel": {"readings": "exact"}, **tables})


def test_the_virtual_update_equals_plain_loops():
    built = config(
        profile="cc2420-within-slot", radio={"sleep": MIXED}, learner={"name": "virtual"}
    )
    learner = Link(RadioModel(built.profile), built.learner, built.target).learner
    learner.table += 0.01 * np.random.default_rng(0).random(learner.table.shape)
    for arrived in (0, 3, 25):
        experience = Experience(2, 1, arrived, 0.3, 1.0, 3, 0, -83.3)
        expected = plain_update(learner, experience)
        learner.learn(experience)
        while learner.busy:
            learner.work()
        np.testing.assert_allclose(learner.table[2], expected, rtol=1e-9)


@pytest.mark.parametrize("learner", LEARNERS)
def test_status_agrees_with_the_radios_own_meter(learner):
    built, scenario = mote(learner, 100, radio={"sleep": MIXED}, target={"max_wait_ms": 300})
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 60 if learner == "value-iteration" else 300)
    responder.answer([radio.observation])
    link, metered = responder.controller.status()["links"]["default"], radio.totals.summary()
    assert metered["delivered"] > 0.7 * metered["arrived"]
    for key in ("power_mw", "sleep_share"):
        assert link[key] == pytest.approx(metered[key])


@pytest.mark.parametrize("learner", ["virtual", "drift-plus-penalty", "threshold"])
def test_sleep_within_a_slot_is_put_to_use(learner):
    within, whole = (simulate(*mote(learner, 1500, p)) for p in ("cc2420-within-slot", "cc2420"))
    assert within.power_mw < 0.8 * whole.power_mw


@pytest.mark.parametrize("learner", ["predictive", "virtual"])
@pytest.mark.long(but="first")
def test_told_the_gain_a_learner_is_near_the_optimum(learner):
    built, scenario = mote(learner, 5000, traffic={"model": "constant", "rate_packets": 1})
    totals, best = simulate(built, scenario), optimum(scenario, 4)
    assert totals.buffer_cost <= 1.05 * 4
    assert totals.power_mw == pytest.approx(best.power_mw, rel=0.02)


@pytest.mark.parametrize("learner", ["predictive", "virtual", "drift-plus-penalty"])
@pytest.mark.parametrize("target", [{"delay_ms": 5000}, {"holding_packets": 100}])
@pytest.mark.long(but="first")
def test_a_loose_target_is_never_met_by_dropping(learner, target):
    totals = simulate(*mote(learner, target=target, traffic={"rate_packets": 0.3}))
    assert totals.dropped <= 0.005 * totals.arrived


def test_the_limits_deliver_what_is_offered_under_any_target():
    _, scenario = mote(slots=1000, traffic={"model": "constant", "rate_packets": 1})
    # Asleep, and a packet in each slot at the least level.
    least_mw = 1.4 + 0.2144 * (29.04 - 1.4) + 0.0544 * (62 - 1.4)
    best_mw = optimum(scenario, 200).power_mw
    assert least_mw < clairvoyant_mw(scenario, [4])[0] < optimum(scenario, 4).power_mw
    assert least_mw < best_mw < 1.35 * least_mw


@pytest.mark.parametrize("wait_ms", [10, 20, 100])
def test_even_the_shortest_longest_wait_lets_the_radio_sleep(wait_ms):
    totals = simulate(*mote(target={"max_wait_ms": wait_ms}, traffic={"rate_packets": 0.1}))
    late = sum(count for slots, count in totals.waits.items() if 10 * slots > wait_ms)
    assert late <= 0.02 * totals.delivered and totals.asleep_slots > 0.9 * totals.slots


@pytest.mark.parametrize("profile", ["nrf52840", "esp32-c3"])
def test_the_radios_on_sale_meet_their_target_for_less_than_sending_at_once(profile):
    ours = simulate(*mote(slots=1500, profile=profile))
    at_once = {"name": "threshold", "threshold_packets": 0}
    tables = {"channel": {"readings": "exact"}, "run": {"slots": 1500, "seed": 2}}
    rival = simulate(*setting(profile=profile, learner=at_once, **tables))
    assert ours.buffer_cost <= 1.1 * 4 and ours.power_mw < 0.9 * rival.power_mw
