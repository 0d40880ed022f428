"""The daemon without its I/O: it finds an observation's link, and keeps links from each other."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from pmd.config.options import to_table
from pmd.config.settings import Config, Target
from pmd.errors import ProtocolError, brief
from pmd.link.leases import overlap_error
from pmd.link.link import Link
from pmd.link.snapshot import restore, saved_silence_s, snapshot
from pmd.link.turn import Turn
from pmd.links.budget import Budget
from pmd.links.recovery import safe_decision, successor
from pmd.links.roster import Roster
from pmd.model.radio import RadioModel
from pmd.storage.state import State
from pmd.wire.messages import Decision, Observation

Clock = Callable[[], float]


class TurnRecorder(Protocol):
    """Is told all that is needed to repeat a run."""

    def before_turn(self, name: str, link: Link) -> None: ...

    def after_turn(self, link: Link, work_steps: int) -> None: ...

    def disturbed(self, name: str) -> None:
        """The link was changed from outside."""


class Alerts(Protocol):
    """Is told what an operator should know about a link."""

    def failed(self, name: str, error: Exception) -> None: ...

    def clashed(self, name: str) -> None: ...

    def gave_way(self, name: str, silent_s: float, newcomer: str) -> None: ...


class Controller:
    """`decide` answers; `learn` does the rest. A link always learns before it decides again.

    With no `cpu_clock_s` there is no budget, and a run depends on its input alone. `clock_s` only
    tells how long links are silent. With `alerts`, a link that raises starts anew. Without, nobody
    would hear of that, so the exception goes to the caller.
    """

    def __init__(
        self,
        config: Config,
        cpu_clock_s: Clock = lambda: 0.0,
        clock_s: Clock = lambda: 0.0,
        alerts: Alerts | None = None,
    ) -> None:
        self.config, self.model = config, RadioModel(config.profile)
        self._clock_s, self._alerts = clock_s, alerts
        self._roster = Roster(clock_s)
        self.links = self._roster.links
        # By link: when the observation came that it has yet to learn from.
        self.waiting_to_learn: dict[str, float] = {}
        self.recorder: TurnRecorder | None = None
        self.budget = Budget(config.daemon.budget_ms, cpu_clock_s)
        self.evictions = 0
        # Start values are cached, so this spares the first radio a late reply.
        self._first_target = config.target
        self.new_link()

    @property
    def work_steps(self) -> int:
        return self.budget.steps

    def new_link(self) -> Link:
        return Link(self.model, self.config.learner, self._first_target)

    def decide(self, observation: Observation) -> Decision:
        name = observation.link
        if name in self.waiting_to_learn:
            self.learn(name)
        link = self.links.get(name) or self._admit(name)
        self.budget.decisions += 1
        if last := link.turn:
            if last.decision.slot == observation.slot:
                return self._answer_again(name, last, observation)
            if observation.arrivals and (error := overlap_error(observation, last)):
                self._count_clash(name)
                raise error
        try:
            if self.recorder:
                self.recorder.before_turn(name, link)
            decision = link.decide(observation)
            if decision.packets > observation.buffer:
                raise ValueError(f"it would send {decision.packets} of {observation.buffer}")
        except Exception as failure:
            self._start_anew(name, failure)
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
        if self._roster.presence[name].hear(self._clock_s(), decision) or clash:
            self._count_clash(name)
        return decision

    def _count_clash(self, name: str) -> None:
        self.links[name].accounts.clashes += 1
        if self._alerts:
            self._alerts.clashed(name)

    def _admit(self, name: str) -> Link:
        if len(self.links) >= self.config.daemon.max_links:
            # Only then are all links' silences up to date.
            self.settle()
        if (evicted := self._roster.to_evict(self.config.daemon)) is not None:
            if self._alerts:
                self._alerts.gave_way(evicted, self._roster.silent_s(evicted), name)
            self.forget(evicted)
            self.evictions += 1
        return self.adopt(name, self.new_link())

    def adopt(self, name: str, link: Link, silent_s: float = 0.0) -> Link:
        self._roster.add(name, link, silent_s)
        with self._changing(name):
            link.configure(self.config.target_of(name))
        return self.links[name]

    def settle(self) -> None:
        while self.waiting_to_learn:
            self.learn(next(iter(self.waiting_to_learn)))

    def learn(self, name: str | None = None) -> None:
        """With no name, no radio waits, and the link that has waited longest gets a whole budget.

        A link that is named cannot wait, and learns within the budget that all share.
        """
        shared = name is not None
        if name is None:
            name = next(iter(self.waiting_to_learn))
        link, came_s, steps = self.links[name], self.waiting_to_learn.pop(name), 0
        if link.turn and self._roster.presence[name].hear(came_s, link.turn.decision):
            self._count_clash(name)
        try:
            link.learn()
            if link.busy:
                steps = self.budget.work(link, shared, len(self.links))
                link.accounts.budget_cuts += link.busy
            if self.recorder:
                self.recorder.after_turn(link, steps)
        except Exception as error:
            self._start_anew(name, error)

    def _start_anew(self, name: str, error: Exception) -> None:
        if not self._alerts:
            raise error
        self._alerts.failed(name, error)
        self.links[name] = successor(self.links[name], self.new_link)
        if self.recorder:
            self.recorder.disturbed(name)

    def link(self, name: str) -> Link:
        """An existing link, with nothing left to learn."""
        if name not in self.links:
            known = brief(list(self.links), 200) if self.links else "none yet"
            raise ProtocolError("unknown_link", f"no 'link' {brief(name, 80)}; the links: {known}")
        if name in self.waiting_to_learn:
            self.learn(name)
        return self.links[name]

    def read(self, name: str, reading: Callable[[Link], State]) -> State:
        """If the link raises, it starts anew, and the new one is read."""
        link = self.link(name)
        try:
            return reading(link)
        except Exception as error:
            self._start_anew(name, error)
            return reading(self.links[name])

    @contextlib.contextmanager
    def _changing(self, name: str) -> Iterator[Link]:
        link = self.link(name)
        if self.recorder:
            self.recorder.disturbed(name)
        try:
            yield link
        except Exception as error:
            self._start_anew(name, error)

    def steer(self, name: str, target: Target | None, hold_on: bool | None) -> None:
        with self._changing(name) as link:
            if hold_on is not None:
                link.hold(hold_on)
            if target is not None:
                link.aim(target)

    def forget(self, name: str) -> None:
        with self._changing(name):
            self._roster.remove(name)

    def reconfigure(self, config: Config) -> None:
        """Take new targets and limits. The profile and the learner must be the same."""
        self.config, self.budget.whole_s = config, config.daemon.budget_ms / 1e3
        for name in self.links:
            if self.links[name].goal.configured != config.target_of(name):
                with self._changing(name) as link:
                    link.configure(config.target_of(name))

    def saved_link(self, name: str) -> State:
        return self.read(name, lambda link: snapshot(link, self._roster.silent_s(name)))

    def restored_link(self, state: State) -> Link:
        """A link as it was saved. Raises StateError if the state does not fit."""
        link = self.new_link()
        restore(link, state)
        return link

    def restore(self, name: str, state: State, age_s: float = 0.0) -> None:
        """Adopt a link that was saved `age_s` ago."""
        self.adopt(name, self.restored_link(state), saved_silence_s(state) + age_s)

    def status(self, name: str | None = None) -> dict[str, Any]:
        """`links` changes only with a message. What goes by the clock is in `radios`."""
        names, now_s = self.links if name is None else [name], self._clock_s()
        return {
            "links": {name: self.read(name, Link.status) for name in names},
            "radios": {name: self._roster.presence[name].report(now_s) for name in names},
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
