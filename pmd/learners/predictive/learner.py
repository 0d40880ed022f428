"""The `predictive` learner: one history of the traffic, and a planner for each kind of radio."""

from collections.abc import Iterator

from pmd.learners.base import Experience, Learner, Lease, Setup, Situation
from pmd.learners.predictive.heard.planner import HeardPlanner
from pmd.learners.predictive.heard.sends import ladder
from pmd.learners.predictive.history import History
from pmd.learners.predictive.measured import MeasuredPlanner
from pmd.storage.state import stored


class PredictiveLearner(Learner):
    flushes_when_idle = True
    saved = stored(
        history="history",
        forecast="measured.forecaster",
        plan="measured.values",
        channel="measured.channel",
        updating="measured.busy",
        sweeps_due="measured.sweeps_owed",
        slots_to_update="measured.slots_to_update",
        refitted_slot="measured.refitted_slot",
        updates="updates",
        updates_skipped="updates_skipped",
        hears="_hears",
    )
    saved_while_busy = stored(
        stage="measured.stage",
        sweeps_left="measured.sweeps_left",
        waiting_multiplier="measured.waiting_multiplier",
    )
    saved_in_mid_update = stored(
        step="measured.values.step",
        state_values="measured.values._best",
        actions="measured.values._actions",
        context_scores="measured.forecaster.scores",
        context_biases="measured.forecaster.biases",
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._setup, self._readings = setup, setup.readings
        self.history = History(self.model)
        self.measured = MeasuredPlanner(setup, self.history)
        self.planner: MeasuredPlanner | HeardPlanner = self.measured
        if self.model.power.within_slot:
            # Such radios mostly hear, and the first of them is spared the time that this takes.
            ladder(self.model)

    @property
    def _hears(self) -> bool:
        return self.planner is not self.measured

    @_hears.setter
    def _hears(self, hears: bool) -> None:
        self.planner = HeardPlanner(self._setup, self.history) if hears else self.measured

    def saved_now(self) -> Iterator[tuple[str, str]]:
        yield from self.saved.items()
        if self.measured.busy:
            yield from self.saved_while_busy.items()
        if self.measured.in_mid_update:
            yield from self.saved_in_mid_update.items()
        if self._hears:
            yield "heard_plan", "planner"

    def rebuild(self) -> None:
        self.busy = self.planner.busy

    def decide(self, seen: Situation) -> int:
        if self._readings.heard == (self.planner is self.measured):
            self._hears = self._readings.heard
            self.rebuild()
        report = seen.report
        if report.arrivals is not None:
            self._add_lease(seen)
        elif report.arrived or not self.load.idle:
            self.history.add_arrivals(report.arrived)
        return self.planner.decide(seen)

    def _add_lease(self, seen: Situation) -> None:
        """As if each slot had been reported: the history stands still while the link is idle."""
        history, load = self.history, self.load
        next_slot = seen.report.slot - 1 - seen.silent_slots
        most_slots = 0 if load.idle else load.slots_to_idle
        for slot, packets in seen.report.arrivals or ():
            if slot >= next_slot:
                history.add_silence(min(slot - next_slot, most_slots))
                history.add_arrivals(packets)
                next_slot, most_slots = slot + 1, load.patience_slots
        history.add_silence(min(seen.report.slot - next_slot, most_slots))

    def aim_db(self, seen: Situation) -> float:
        return self.planner.aim_db

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        return self.planner.lease(seen, state, buffer)

    def learn(self, experience: Experience) -> None:
        if not self.load.idle:
            self.updates_skipped += self.planner.learn(experience)
            self.busy = self.planner.busy

    def learn_silence(self, slots: int) -> None:
        if not self.load.idle:
            self.updates_skipped += self.planner.pass_slots(slots)
            self.busy = self.planner.busy

    def work(self) -> None:
        self.planner.work()
        self.busy = self.planner.busy
        self.updates += not self.busy
