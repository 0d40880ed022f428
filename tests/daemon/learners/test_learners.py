import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd.config.learners import LEARNER_NAMES
from pmd.controller import Controller
from pmd.wire.messages import Observation
from pmd_emulator.simulation import simulate
from support import LEAST_POWER_MW, config, setting

BEST_MW = LEAST_POWER_MW[320, 4]
SEEN = st.tuples(
    st.integers(0, 25), st.floats(-200, 100), st.sampled_from(["on", "off"]), st.integers(0, 25)
)


def decisions(learner, seen):
    controller = Controller(config(learner=learner))
    return [
        controller.decide(Observation("a", slot, buffer, gain_db, radio, min(arrived, buffer)))
        for slot, (buffer, gain_db, radio, arrived) in enumerate(seen)
    ]


def plan(learner, *seen):
    made = decisions(learner, [(buffer, gain_db, radio, 0) for buffer, gain_db, radio in seen])
    return [(decision.switch, decision.packets) for decision in made]


@pytest.mark.parametrize("name", LEARNER_NAMES)
@settings(max_examples=10)
@given(st.lists(SEEN, min_size=10, max_size=40))
def test_every_decision_is_one_that_a_radio_can_follow(name, seen):
    # By default, a young link would solve its problem anew in every slot.
    learner = {"name": name} | ({"update_period_slots": 9} if name == "value-iteration" else {})
    for (buffer, _, radio, _), decision in zip(seen, decisions(learner, seen), strict=True):
        assert decision.packets <= min(buffer, 10)
        assert not decision.packets or radio == decision.switch == "on"
        assert bool(decision.packets) == bool(decision.mode) == (0 < decision.tx_power_w < 1e25)


def test_threshold_wakes_above_k_and_empties_the_buffer():
    seen = [(5, -8, "off"), (6, -8, "off"), (12, -18.82, "on"), (1, -8, "on"), (0, -8, "on")]
    expected = [("off", 0), ("on", 0), ("on", 10), ("on", 1), ("off", 0)]
    assert plan({"name": "threshold", "threshold_packets": 5}, *seen) == expected


def test_hysteresis_leaves_j_packets_for_the_next_wake_up():
    rule = {"name": "hysteresis", "threshold_packets": 5, "sleep_packets": 2}
    seen = [(5, -8, "off"), (6, -8, "off"), (3, -8, "on"), (2, -8, "on")]
    assert plan(rule, *seen) == [("off", 0), ("on", 0), ("on", 3), ("off", 0)]


def test_a_cap_sends_less_into_a_fade():
    capped = {"name": "threshold-capped", "cap_mw": 20}
    assert plan(capped, (12, -18.82, "on"), (12, -40, "on")) == [("on", 2), ("on", 0)]


def test_idle_timeout_sleeps_after_100_ms_and_wakes_for_a_packet():
    made = plan({"name": "idle-timeout"}, *[(0, -8, "on")] * 11, (0, -8, "off"), (1, -8, "off"))
    assert [switch for switch, _ in made] == ["on"] * 10 + ["off", "off", "on"]


@pytest.mark.parametrize(
    ("name", "slots", "most_mw", "most_cost"),
    [
        ("value-iteration", 5000, 1.03 * BEST_MW, 4.2),
        ("drift-plus-penalty", 5000, 1.1 * BEST_MW, 4.2),
        ("pds", 40_000, 300, 4.4),
        ("q-learning", 20_000, 360, 6),
    ],
)
@pytest.mark.long(but="first")
def test_each_learner_learns(name, slots, most_mw, most_cost):
    totals = simulate(*setting(learner={"name": name}, run={"slots": slots, "seed": 2}))
    assert totals.power_mw <= most_mw and totals.buffer_cost <= most_cost


@pytest.mark.parametrize("name", ["always-on", "pds-no-dpm"])
def test_without_power_management_the_radio_never_sleeps(name):
    totals = simulate(*setting(learner={"name": name}, run={"slots": 2000}))
    assert totals.asleep_slots == 0 and totals.power_mw > 320 and totals.dropped == 0
