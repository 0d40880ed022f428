import itertools

from pmd.controller import Controller
from pmd.wire.messages import Observation
from support import config


def test_links_that_keep_radios_waiting_share_one_budget():
    ticks = itertools.count()
    built = config(learner={"name": "virtual"}, daemon={"budget_ms": 2.0})
    controller = Controller(built, lambda: next(ticks) * 0.7e-3)
    for slot in range(12):
        for link in "abcdefgh":
            controller.decide(Observation(link, slot, 5, -7.8, "on", arrived=2))
    # Ten rounds have eight updates to make, and the third passes the budget.
    made = controller.work_steps
    assert 10 * 3 <= made <= 11 * 3
    while controller.waiting_to_learn:
        controller.learn()
    assert controller.work_steps == made + 8
    assert controller.status()["links"]["h"]["budget_cuts"] > 0
