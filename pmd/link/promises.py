"""What a link guarantees whatever its learner decides."""

from pmd.learners.base import Setup, Situation
from pmd.link.accounts import Accounts
from pmd.link.longest_wait import LongestWait
from pmd.model.power_states import AWAKE


class Promises:
    """The hold, the longest wait, and that no packet is left behind when traffic stops."""

    def __init__(self, setup: Setup, accounts: Accounts, flushes_when_idle: bool) -> None:
        self._model, self._goal, self._load = setup.model, setup.goal, setup.load
        self._accounts, self._flushes_when_idle = accounts, flushes_when_idle
        self.longest_wait = LongestWait(setup.model)

    def keep(self, action: int, seen: Situation) -> int:
        """`action`, or the one that must take its place."""
        model, goal = self._model, self._goal
        if self._load.idle and self._flushes(seen):
            action = model.plain_send(seen.buffer, seen.state, seen.gain_db, model.power.after_send)
        if wait_slots := goal.wait_slots:
            self._accounts.late += self.longest_wait.track(seen.report, wait_slots)
            action = self.longest_wait.bar_slow_sleep(action, seen.state, wait_slots)
        if goal.hold_on:
            action = self._held_on(action, seen)
        if wait_slots:
            action = self.longest_wait.enforce(action, seen.state, seen.gain_db, wait_slots)
        return action

    def _held_on(self, action: int, seen: Situation) -> int:
        model = self._model
        if action >= model.first_send:
            return model.send_action(model.send_of(action), AWAKE)
        return action and model.plain_send(seen.buffer, seen.state, seen.gain_db)

    def _flushes(self, seen: Situation) -> bool:
        """No packet is coming to share a wake-up with those that wait."""
        return (
            (self._flushes_when_idle or self._goal.target.delay_ms is not None)
            and seen.buffer > seen.report.arrived == 0
            and seen.gain_db >= self._model.outage_db
        )
