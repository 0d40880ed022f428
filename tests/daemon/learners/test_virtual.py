import itertools

import numpy as np
import pytest

from pmd.controller import Controller
from pmd.learners.base import Experience, Situation
from pmd.link.link import Link
from pmd.model.radio import RadioModel
from pmd.wire.messages import Observation
from pmd_emulator.simulation import simulate
from pmd_emulator.slot_log import SlotLog
from pmd_tools.bench.plain_update import plain_update
from support import LEAST_POWER_MW, config, setting

VIRTUAL = {"name": "virtual"}


def new_learner(radio=None, **learner):
    built = config(radio=radio or {}, learner={**VIRTUAL, **learner})
    return Link(RadioModel(built.profile), built.learner, built.target).learner


@pytest.mark.parametrize("capacity", [3, 25, 300])
@pytest.mark.parametrize("theta", [1.0, 0.7])
def test_vectorised_update_equals_plain_loops(capacity, theta):
    sleep = {"off": {"switch_success": theta}, "doze": {"power_mw": 50}}
    learner = new_learner({"buffer_packets": capacity, "sleep": sleep})
    random = np.random.default_rng(capacity)
    learner.table += random.random(learner.table.shape)
    learner.visits += random.integers(0, 20_000, learner.visits.shape)
    for channel, next_channel, arrived in [(2, 2, 0), (2, 3, 2), (7, 0, capacity)]:
        experience = Experience(channel, 1, arrived, 0.3, 1.0, next_channel, 0, -9.9)
        expected = learner.table.copy()
        expected[channel] = plain_update(learner, experience)
        learner.learn(experience)
        while learner.busy:
            learner.work()
        np.testing.assert_allclose(learner.table, expected, rtol=1e-12)


def test_between_virtual_updates_only_the_real_state_is_updated():
    learner = new_learner(update_period_slots=3)
    learner.visits += 1000
    changed = []
    for _ in range(6):
        before = learner.table.copy()
        learner.decide(Situation(9, 3, 0, -9.37, Observation("a", 0, 9, -9.37, "on", 2)))
        learner.learn(Experience(2, 7, 2, 0.3, 7.0, 3, 0, -9.37))
        while learner.busy:
            learner.work()
        changed.append(int((learner.table != before).sum()))
    assert changed == [1, 1, 52, 1, 1, 52]


def test_a_heavier_guess_at_the_traffic_raises_the_start_values():
    assert (new_learner(guess_packets=8).table > new_learner(guess_packets=1).table).all()


def test_the_budget_cuts_an_update_short_and_it_resumes():
    def run(step_s):
        ticks = itertools.count()
        built = config(radio={"buffer_packets": 1000}, learner=VIRTUAL, daemon={"budget_ms": 2.0})
        controller = Controller(built, lambda: next(ticks) * step_s)
        updates = []
        for slot in range(9):
            controller.decide(Observation("a", slot, 5, -7.8, "on", arrived=2))
            updates.append(controller.status()["links"]["a"]["updates"])
        return updates, controller.status()["links"]["a"]

    updates, status = run(step_s=1e-6)
    assert updates == list(range(9))
    assert (status["budget_cuts"], status["updates_skipped"]) == (0, 0)
    # Two of an update's eight steps fit into a slot.
    updates, status = run(step_s=0.9e-3)
    assert updates == [0, 0, 0, 0, 1, 1, 1, 1, 2]
    assert (status["budget_cuts"], status["updates_skipped"]) == (6, 6)


@pytest.mark.parametrize(("on_power_mw", "target"), [(80, 8), (160, 2), (320, 4)])
@pytest.mark.long(but="first")
def test_untuned_it_comes_near_the_least_possible_power(on_power_mw, target):
    log = SlotLog()
    tables = {"radio": {"on_power_mw": on_power_mw}, "target": {"holding_packets": target}}
    run = {"seed": on_power_mw + target, "slots": 12_000}
    simulate(*setting(**tables, learner=VIRTUAL, run=run), [log])
    assert log["power_mw"][3000:].mean() <= 1.03 * LEAST_POWER_MW[on_power_mw, target]
    assert log["buffer_cost"][3000:].mean() <= 1.04 * target


def test_drops_that_no_policy_could_save_do_not_raise_the_multiplier():
    def multiplier(dropped):
        controller = Controller(config(learner=VIRTUAL))
        for slot in range(50):
            controller.decide(Observation("a", slot, 25, -7.8, "on", 25 + dropped, dropped))
        return controller.status()["links"]["a"]["mu"]

    assert multiplier(100) == multiplier(0)
