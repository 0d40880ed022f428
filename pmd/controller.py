"""The daemon without its I/O: it takes each request to its link."""

from collections.abc import Callable
from typing import Any

from pmd.config.options import to_table
from pmd.config.settings import Config, Target
from pmd.link.leases import overlap_error
from pmd.link.link import Link
from pmd.link.turn import Turn
from pmd.links.budget import Budget
from pmd.links.eviction import Eviction
from pmd.links.listeners import Alerts, Listeners
from pmd.links.recovery import safe_decision
from pmd.links.roster import Roster
from pmd.links.saving import Saving
from pmd.links.schedule import Schedule
from pmd.storage.state import State
from pmd.wire.messages import Decision, Observation


class Controller:
    """`decide` answers; `learn` does the rest. A link always learns before it decides again.

    With no `cpu_clock_s` there is no budget, and a run depends on its input alone. `clock_s` only
    tells how long links are silent. Without `alerts`, a link's exception goes to the caller.
    """

    def __init__(
        self,
        config: Config,
        cpu_clock_s: Callable[[], float] = lambda: 0.0,
        clock_s: Callable[[], float] = lambda: 0.0,
        alerts: Alerts | None = None,
        has_request: Callable[[], bool] = lambda: True,
    ) -> None:
        self.listeners = Listeners(alerts)
        self.roster = roster = Roster(config, clock_s, self.listeners)
        self.budget = Budget(config.daemon.budget_ms, cpu_clock_s, has_request)
        schedule = Schedule(roster, self.budget)
        self.eviction, self.saving = Eviction(roster, schedule), Saving(roster, schedule)
        self.model, self.links, self.waiting_to_learn = roster.model, roster.links, schedule.waiting
        self.learn, self.settle, self.link = schedule.learn, schedule.settle, schedule.settled_link
        self._clock_s, self._recovery = clock_s, roster.recovery

    @property
    def config(self) -> Config:
        return self.roster.config

    def decide(self, observation: Observation) -> Decision:
        name = observation.link
        if name in self.waiting_to_learn:
            self.learn(name)
        if name not in self.links:
            self.eviction.make_room(name)
            self.roster.add(name, self.roster.new_link())
        link = self.links[name]
        self.budget.decisions += 1
        if last := link.turn:
            if last.decision.slot == observation.slot:
                return self._answer_again(name, last, observation)
            if observation.arrivals and (error := overlap_error(observation, last)):
                self.roster.count_clash(name)
                raise error
        try:
            if self.listeners.recorder:
                self.listeners.recorder.before_turn(name, link)
            decision = link.decide(observation)
            if decision.packets > observation.buffer:
                raise ValueError(f"it would send {decision.packets} of {observation.buffer}")
        except Exception as failure:
            self._recovery.start_anew(name, failure)
            return self._answer_without_turn(name, safe_decision(self.model, observation))
        self.waiting_to_learn[name] = self._clock_s()
        return decision

    def _answer_again(self, name: str, last: Turn, observation: Observation) -> Decision:
        if last.seen.report == observation:
            self.links[name].accounts.repeats += 1
            return self._answer_without_turn(name, last.decision)
        # The slot belongs to the radio that came first, and teaches nothing twice.
        return self._answer_without_turn(name, safe_decision(self.model, observation), clash=True)

    def _answer_without_turn(self, name: str, decision: Decision, clash: bool = False) -> Decision:
        if self.roster.presence[name].hear(self._clock_s(), decision) or clash:
            self.roster.count_clash(name)
        return decision

    def read(self, name: str, reading: Callable[[Link], State]) -> State:
        self.link(name)
        return self._recovery.read(name, reading)

    def steer(self, name: str, target: Target | None, hold_on: bool | None) -> None:
        link = self.link(name)
        with self._recovery.changing(name):
            if hold_on is not None:
                link.hold(hold_on)
            if target is not None:
                link.aim(target)

    def forget(self, name: str) -> None:
        self.link(name)
        self.roster.remove(name)

    def reconfigure(self, config: Config) -> None:
        """Take new targets and limits. The profile and the learner must be the same."""
        self.roster.config, self.budget.whole_s = config, config.daemon.budget_ms / 1e3
        for name in self.links:
            if self.links[name].goal.configured != config.target_of(name):
                link = self.link(name)
                with self._recovery.changing(name):
                    link.configure(config.target_of(name))

    def status(self, name: str | None = None) -> dict[str, Any]:
        """`links` changes only with a message. What goes by the clock is in `radios`."""
        names, now_s = self.links if name is None else [name], self._clock_s()
        return {
            "links": {name: self.read(name, Link.status) for name in names},
            "radios": {name: self.roster.presence[name].report(now_s) for name in names},
        }

    def describe(self, name: str | None = None) -> dict[str, Any]:
        """With a name, the target is that link's."""
        target = self.config.target
        if name is not None:
            link = self.links.get(name)
            target = link.goal.target if link else self.config.target_of(name)
        return {
            "profile": to_table(self.config.profile),
            "power_states": list(self.model.power.names),
            "max_packets": self.model.max_packets,
            "target": to_table(target),
            "learner": self.config.learner.name,
        }
