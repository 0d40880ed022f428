"""The daemon without its I/O: links by name, and the budget for their learning."""

from collections.abc import Callable
from typing import Any, Protocol

from pmd.config.options import to_table
from pmd.config.settings import Config, Target
from pmd.errors import ProtocolError, brief
from pmd.learners.base import Learner
from pmd.link.link import Link
from pmd.link.snapshot import restore
from pmd.model.radio import RadioModel
from pmd.storage.state import State
from pmd.wire.messages import Decision, Observation


class TurnRecorder(Protocol):
    """Is told all that is needed to repeat a run."""

    def before_turn(self, name: str, link: Link) -> None: ...

    def after_turn(self, link: Link, work_steps: int) -> None: ...

    def disturbed(self, name: str) -> None:
        """The link was changed from outside."""


class Controller:
    """`decide` answers; `learn` does the rest. A link always learns before it decides again.

    With no `cpu_clock_s` there is no budget, and a run depends on its input alone.
    """

    def __init__(self, config: Config, cpu_clock_s: Callable[[], float] = lambda: 0.0) -> None:
        self.config = config
        self.model = RadioModel(config.profile)
        self.links: dict[str, Link] = {}
        self.waiting_to_learn: dict[str, Link] = {}
        self.recorder: TurnRecorder | None = None
        self.work_steps = self.budget_overruns = 0
        self._cpu_clock_s = cpu_clock_s
        self._round_decisions, self._round_spent_s = 0, 0.0
        # Start values are cached, so this spares the first radio a late reply.
        self._first_target = config.target
        self._new_link()

    def _new_link(self) -> Link:
        return Link(self.model, self.config.learner, self._first_target)

    def restored_link(self, state: State) -> Link:
        """A link as it was saved. Raises StateError if the state does not fit."""
        link = self._new_link()
        restore(link, state)
        return link

    def adopt(self, name: str, link: Link) -> Link:
        link.configure(self.config.target_of(name))
        self.links[name] = link
        return link

    def decide(self, observation: Observation) -> Decision:
        name = observation.link
        link = self.links.get(name) or self._admit(name)
        if name in self.waiting_to_learn:
            self._catch_up(name)
        self._round_decisions += 1
        if self._round_decisions >= len(self.links):
            self._round_decisions, self._round_spent_s = 0, 0.0
        decision = link.repeated(observation.slot)
        if decision is None:
            if self.recorder:
                self.recorder.before_turn(name, link)
            decision = link.decide(observation)
            self.waiting_to_learn[name] = link
        return decision

    def _admit(self, name: str) -> Link:
        if len(self.links) >= self.config.daemon.max_links:
            raise ProtocolError(
                "too_many_links",
                f"'link' is new, and the daemon has its limit of {self.config.daemon.max_links} "
                "links; forget one with `pmd reset`, or raise daemon.max_links",
            )
        return self.adopt(name, self._new_link())

    def learn(self) -> None:
        """Let the link that has waited longest learn, while no radio waits."""
        self._learn(
            self.waiting_to_learn.pop(next(iter(self.waiting_to_learn))),
            self.config.daemon.budget_ms / 1e3,
        )

    def settle(self) -> None:
        while self.waiting_to_learn:
            self._catch_up(next(iter(self.waiting_to_learn)))

    def _catch_up(self, name: str) -> None:
        """Radios may be waiting, so all links share one budget for each round of decisions."""
        left_s = self.config.daemon.budget_ms / 1e3 - self._round_spent_s
        self._round_spent_s += self._learn(self.waiting_to_learn.pop(name), left_s)

    def _learn(self, link: Link, budget_s: float) -> float:
        """Returns the CPU time that the learner's work took."""
        link.learn()
        steps, spent_s = 0, 0.0
        if link.learner.busy:
            if budget_s > 0:
                steps, spent_s = self._work(link.learner, budget_s)
            self.work_steps += steps
            link.accounts.budget_cuts += link.learner.busy
        if self.recorder:
            self.recorder.after_turn(link, steps)
        return spent_s

    def _work(self, learner: Learner, budget_s: float) -> tuple[int, float]:
        """One step is always made, so that learning goes on under any budget."""
        clock_s = self._cpu_clock_s
        began_s, steps, spent_s, step_s = clock_s(), 0, 0.0, 0.0
        while learner.busy and spent_s + step_s <= budget_s:
            learner.work()
            steps += 1
            step_s = clock_s() - began_s - spent_s
            spent_s += step_s
        self.budget_overruns += spent_s > self.config.daemon.budget_ms / 1e3
        return steps, spent_s

    def link(self, name: str) -> Link:
        """An existing link, with nothing left to learn."""
        if name not in self.links:
            known = brief(list(self.links), 200) if self.links else "none yet"
            raise ProtocolError("unknown_link", f"no 'link' {brief(name, 80)}; the links: {known}")
        self.settle()
        return self.links[name]

    def _to_change(self, name: str) -> Link:
        link = self.link(name)
        if self.recorder:
            self.recorder.disturbed(name)
        return link

    def steer(self, name: str, target: Target | None, hold_on: bool | None) -> None:
        link = self._to_change(name)
        if target is not None:
            link.aim(target)
        if hold_on is not None:
            link.hold(hold_on)

    def forget(self, name: str) -> None:
        self._to_change(name)
        del self.links[name]

    def reconfigure(self, config: Config) -> None:
        """Take new targets and limits. The profile and the learner must be the same."""
        self.config = config
        for name, link in self.links.items():
            if link.goal.configured != config.target_of(name):
                self._to_change(name).configure(config.target_of(name))

    def status(self, name: str | None = None) -> dict[str, Any]:
        names = self.links if name is None else [name]
        return {"links": {name: self.link(name).status() for name in names}}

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
