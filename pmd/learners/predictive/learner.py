"""The `predictive` learner: one record of the arrivals, and a planner for each kind of radio."""

from pmd.learners.base import Experience, Learner, Lease, Setup, Situation
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.heard.planner import HeardPlanner
from pmd.learners.predictive.heard.sends import ladder
from pmd.learners.predictive.measured.planner import MeasuredPlanner
from pmd.learners.predictive.planner import Planner
from pmd.learners.predictive.tailed.planner import TailPlanner
from pmd.storage.state import stored


class PredictiveLearner(Learner):
    flushes_when_idle = True
    saved = stored(
        arrivals="arrivals",
        updates="updates",
        updates_skipped="updates_skipped",
        hears="_hears",
        planner="planner",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._setup, self._gain = setup, setup.gain
        self.arrivals, self._is_hearing = Arrivals(self.model), False
        kind = TailPlanner if self.model.tail else MeasuredPlanner
        self.planner: Planner = kind(setup, self.arrivals)
        if self.model.power.within_slot and not self.model.tail:
            # Such radios mostly hear, and the first of them is spared the time that this takes.
            ladder(self.model)

    @property
    def _hears(self) -> bool:
        return self._is_hearing

    @_hears.setter
    def _hears(self, hears: bool) -> None:
        if hears != self._is_hearing:
            self._is_hearing, self.busy = hears, False
            self.planner = (HeardPlanner if hears else MeasuredPlanner)(self._setup, self.arrivals)

    def rebuild(self) -> None:
        self.busy = self.planner.busy

    def decide(self, seen: Situation) -> int:
        if self._gain.is_believed != self._is_hearing:
            self._hears = self._gain.is_believed
        self.arrivals.take(seen.report, seen.silent_slots)
        return self.planner.decide(seen)

    def aim_db(self, seen: Situation) -> float:
        return self.planner.aim_db

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        return self.planner.lease(seen, state, buffer)

    def learn(self, experience: Experience) -> None:
        self.updates_skipped += self.planner.learn(experience)
        self.busy = self.planner.busy

    def learn_silence(self, slots: int) -> None:
        self.updates_skipped += self.planner.pass_slots(slots)
        self.busy = self.planner.busy

    def work(self) -> None:
        self.planner.work()
        self.busy = self.planner.busy
        self.updates += not self.busy
