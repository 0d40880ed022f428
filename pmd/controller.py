"""The daemon without its I/O: links by name, and the budget for their learning."""

from collections.abc import Callable
from typing import Any, Protocol

from pmd.config.options import to_table
from pmd.config.settings import Config, Target
from pmd.errors import ProtocolError, brief
from pmd.link import Link
from pmd.messages import Decision, Observation
from pmd.model.radio import RadioModel
from pmd.state import State


class Witness(Protocol):
    """Is told all that is needed to repeat a run."""

    def before_turn(self, name: str, link: Link) -> None: ...

    def after_turn(self, link: Link, work_steps: int) -> None: ...

    def disturbed(self, name: str) -> None:
        """The link was changed from outside."""


class Controller:
    """`decide` answers; `learn` does the rest. A link always learns before it decides again.

    With no `cpu_clock_s` there is no budget, and a run depends on its input alone.
    """

    def __init__(self, config: Config, cpu_clock_s: Callable[[], float] | None = None) -> None:
        self.config = config
        self.model = RadioModel(config.profile)
        self.links: dict[str, Link] = {}
        self.owed: dict[str, Link] = {}
        self.witness: Witness | None = None
        self.work_steps = self.budget_overruns = 0
        self._cpu_clock_s = cpu_clock_s
        # Start values are cached, so this spares the first radio a late reply.
        self._first_target = config.target
        self._new_link()

    def _new_link(self) -> Link:
        return Link(self.model, self.config.learner, self._first_target)

    def restored_link(self, state: State) -> Link:
        """A link as it was saved. Raises StateError if the state does not fit."""
        link = self._new_link()
        link.restore(state)
        return link

    def adopt(self, name: str, link: Link) -> Link:
        link.configure(self.config.target_of(name))
        self.links[name] = link
        return link

    def decide(self, observation: Observation) -> Decision:
        name = observation.link
        link = self.links.get(name) or self._admit(name)
        if name in self.owed:
            self._learn(self.owed.pop(name))
        decision = link.repeated(observation.slot)
        if decision is None:
            if self.witness:
                self.witness.before_turn(name, link)
            decision = link.decide(observation)
            self.owed[name] = link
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
        """Let the link that has waited longest learn."""
        self._learn(self.owed.pop(next(iter(self.owed))))

    def settle(self) -> None:
        while self.owed:
            self.learn()

    def _learn(self, link: Link) -> None:
        link.learn()
        work_steps = self._work(link) if link.learner.busy else 0
        if self.witness:
            self.witness.after_turn(link, work_steps)

    def _work(self, link: Link) -> int:
        learner, clock_s = link.learner, self._cpu_clock_s
        now_s = clock_s() if clock_s else 0.0
        deadline_s = now_s + self.config.daemon.budget_ms / 1e3
        # One step is always made, so that learning goes on under any budget.
        learner.work()
        steps = 1
        while True:
            began_s, now_s = now_s, clock_s() if clock_s else 0.0
            if not learner.busy or now_s + (now_s - began_s) > deadline_s:
                break
            learner.work()
            steps += 1
        self.work_steps += steps
        link.meter.budget_cuts += learner.busy
        self.budget_overruns += now_s > deadline_s
        return steps

    def link(self, name: str) -> Link:
        """An existing link, with nothing left to learn."""
        if name not in self.links:
            known = brief(list(self.links), 200) if self.links else "none yet"
            raise ProtocolError("unknown_link", f"no 'link' {brief(name, 80)}; the links: {known}")
        self.settle()
        return self.links[name]

    def _to_change(self, name: str) -> Link:
        link = self.link(name)
        if self.witness:
            self.witness.disturbed(name)
        return link

    def steer(self, name: str, target: Target | None, hold_on: bool | None) -> None:
        link = self._to_change(name)
        if target is not None:
            link.aim(target)
        if hold_on is not None and hold_on != link.multiplier.held:
            link.multiplier.held = hold_on
            link.meter.forget_recent()

    def forget(self, name: str) -> None:
        self._to_change(name)
        del self.links[name]

    def reconfigure(self, config: Config) -> None:
        """Take new targets and limits. The profile and the learner must be the same."""
        self.config = config
        for name, link in self.links.items():
            if link.configured != config.target_of(name):
                self._to_change(name).configure(config.target_of(name))

    def status(self, name: str | None = None) -> dict[str, Any]:
        names = self.links if name is None else [name]
        return {"links": {name: self.link(name).status() for name in names}}

    def describe(self, name: str | None = None) -> dict[str, Any]:
        """With a name, the target is that link's."""
        target = self.config.target
        if name is not None:
            link = self.links.get(name)
            target = link.multiplier.target if link else self.config.target_of(name)
        return {
            "profile": to_table(self.config.profile),
            "power_states": list(self.model.power.names),
            "max_packets": self.model.max_packets,
            "target": to_table(target),
            "learner": self.config.learner.name,
        }
