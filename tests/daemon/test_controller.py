import itertools
import random

import pytest

from pmd.controller import Controller
from pmd.links.budget import MOST_AT_WORK
from pmd.wire.messages import Observation
from support import config


def test_links_that_keep_radios_waiting_share_one_budget():
    ticks = itertools.count()
    built = config(learner={"name": "virtual"}, daemon={"budget_ms": 2.0})
    controller = Controller(built, lambda: next(ticks) * 0.7e-3)
    for slot in range(12):
        for link in "abcdefgh":
            controller.decide(Observation(link, slot, 5, -7.8, "on", arrived=2))
    # Ten rounds have eight updates to make, and the third passes the budget. Links take turns.
    made = controller.budget.steps
    assert 10 * 2 <= made <= 11 * 3
    while controller.waiting_to_learn:
        controller.learn()
    assert controller.budget.steps == made + 8
    for link in controller.status()["links"].values():
        assert link["updates"] > 2 and link["budget_cuts"] > 2


def test_idle_time_goes_to_every_links_accounts_and_then_to_the_plan_that_waited_longest():
    ticks = itertools.count()
    controller = Controller(config(learner={"name": "virtual"}), lambda: next(ticks) * 3e-3)
    for slot in range(3):
        for name in "abc":
            controller.decide(Observation(name, slot, 5, -7.8, "on", arrived=2))
    links, steps = controller.links, controller.budget.steps
    # The last round's budget went to the first link, so the second has waited longest.
    assert [link.learner.updates for link in links.values()] == [1, 0, 0]
    for _ in links:
        controller.learn()
    assert [link.accounts.slots for link in links.values()] == [3, 3, 3]
    assert controller.budget.steps == steps
    controller.learn()
    assert [link.learner.updates for link in links.values()] == [1, 1, 0]
    controller.settle()
    assert [link.accounts.slots for link in links.values()] == [3, 3, 3]


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.long(but="first")
def test_under_overload_links_take_turns_and_few_hold_half_made_tables(shuffled):
    ticks, order = itertools.count(), random.Random(1)
    controller = Controller(config(), lambda: next(ticks) * 0.7e-3)
    names = [f"link-{number}" for number in range(3 * MOST_AT_WORK)]
    for slot in range(400):
        for name in order.sample(names, len(names)) if shuffled else names:
            controller.decide(Observation(name, slot, 5, -7.8, "on", arrived=2))
    learners = [controller.saving.saved_link(name)["learned"]["learner"] for name in names]
    updates = [each["planner"]["update"] for each in learners if each["planner"]["updating"]]
    assert len(updates) > MOST_AT_WORK
    assert sum(update["steps_done"] > 0 for update in updates) <= MOST_AT_WORK
    assert min(learner["updates"] for learner in learners) > 0


@pytest.mark.parametrize(("silent_slots", "has_request"), [(0, False), (20, True), (20, False)])
def test_the_silent_slots_of_a_lease_have_their_budgets_while_no_radio_waits(
    silent_slots, has_request
):
    ticks, built = itertools.count(), config(profile="linux-wifi", target={"delay_ms": 5000})
    controller = Controller(built, lambda: next(ticks) * 3e-3, has_request=lambda: has_request)
    controller.decide(Observation("a", 0, 0, 0.0, "off", arrivals=()))
    slot = 1 + silent_slots
    controller.decide(Observation("a", slot, 1, 0.0, "off", 1, arrivals=((slot - 1, 1),)))
    controller.learn()
    # 40 ms, and the clock is read twice for the first step and once for each further one.
    assert controller.budget.steps == (14 if silent_slots and not has_request else 1)
