"""The learners without the socket. Each time is the least of several tries, taken in turns."""

import time
from collections.abc import Callable, Iterator

from pmd.config.options import Table
from pmd.config.settings import build_config
from pmd.controller import Controller
from pmd.learners.base import Experience
from pmd.learners.predictive.contexts import steady
from pmd.learners.predictive.learner import PredictiveLearner
from pmd.learners.virtual import VirtualLearner
from pmd.link.link import Link
from pmd.wire.messages import DEFAULT_LINK, Observation
from pmd_emulator.scenario import build_scenario
from pmd_emulator.simulation import simulate
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.plain_update import plain_update

SLOTS = 2000
TRIES = 15
TRY_S = 0.02
EXPERIENCE = Experience(3, 4, 2, 0.33, 4.0, 4, 0, -7.8)
Work = Callable[[], object]


def _tables(learner: str, buffer_packets: int = 25) -> Table:
    return {"learner": {"name": learner}, "radio": {"buffer_packets": buffer_packets}}


def _observations() -> list[Observation]:
    config, seen = build_config({}), []
    scenario = build_scenario(config.profile, {}, SLOTS)
    simulate(config, scenario, [lambda _, observation: seen.append(observation)])
    return seen


def _play(controller: Controller, observations: list[Observation]) -> Link:
    for observation in observations:
        controller.decide(observation)
        controller.settle()
    return controller.link(DEFAULT_LINK)


def _ratio(measure: str, first: Work, second: Work, units: int = 1, **target: float) -> Figure:
    """The time of `first` over that of `second`, each of which does `units` of the work."""
    least_us = [float("inf")] * 2
    for _ in range(TRIES):
        for index, work in enumerate((first, second)):
            began_s, calls = time.perf_counter(), 0
            while time.perf_counter() - began_s < TRY_S:
                work()
                calls += 1
            time_us = 1e6 * (time.perf_counter() - began_s) / calls / units
            least_us[index] = min(least_us[index], time_us)
    detail = f"{least_us[0]:.4g} / {least_us[1]:.4g} us"
    return Figure(measure, least_us[0] / least_us[1], detail=detail, **target)


def _update(link: Link) -> Work:
    learner = link.learner
    if isinstance(learner, PredictiveLearner):
        plan, traffic = learner.planner.plan, steady(link.load.rate_packets, link.model.capacity)
        return lambda: list(learner.planner.fill(link.model, plan, traffic))

    def virtual_update() -> None:
        learner.learn(EXPERIENCE)
        while learner.busy:
            learner.work()

    return virtual_update


def _table_bytes(link: Link) -> int:
    assert isinstance(link.learner, PredictiveLearner | VirtualLearner)
    learner = link.learner
    owner = learner.planner.plan if isinstance(learner, PredictiveLearner) else learner
    return sum(getattr(value, "nbytes", 0) for value in owner.snapshot().values())


def core() -> Iterator[Figure]:
    seen = _observations()

    def slots(learner: str) -> Work:
        controller = Controller(build_config(_tables(learner)))
        return lambda: _play(controller, seen)

    def decisions(link: Link) -> Work:
        return lambda: [link.decide(observation) for observation in seen]

    def warm(learner: str, buffer_packets: int) -> Link:
        return _play(Controller(build_config(_tables(learner, buffer_packets))), seen)

    link = warm("virtual", 25)
    virtual = link.learner
    assert isinstance(virtual, VirtualLearner)
    plain = ("plain loops / virtual update", lambda: plain_update(virtual, EXPERIENCE))
    yield _ratio(*plain, _update(link), at_least=50)
    yield _ratio("virtual slot / pds slot", slots("virtual"), slots("pds"), SLOTS, at_most=3)
    for learner in ("predictive", "virtual"):
        large, small = warm(learner, 250), warm(learner, 25)
        name = f"{learner}, buffer 250 / 25:"
        yield _ratio(f"{name} update", _update(large), _update(small), at_most=12)
        yield Figure(f"{name} table memory", _table_bytes(large) / _table_bytes(small), 12)
        # The two run the same code, so the tenth is for the clock's noise alone.
        yield _ratio(f"{name} decision", decisions(large), decisions(small), SLOTS, at_most=1.1)
