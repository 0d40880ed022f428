"""The daemon without its I/O: links by name, and the budget for their learning."""

from collections.abc import Callable
from typing import Any

from pmd.config.options import to_table
from pmd.config.settings import Config
from pmd.errors import ProtocolError
from pmd.link import Link
from pmd.messages import Decision, Observation
from pmd.model.radio import RadioModel


class Controller:
    """`decide` answers; `learn` does the rest. A link always learns before it decides again.

    With no `cpu_clock_s` there is no budget, and a run depends on its input alone.
    """

    def __init__(self, config: Config, cpu_clock_s: Callable[[], float] | None = None) -> None:
        self.config = config
        self.model = RadioModel(config.profile)
        self.links: dict[str, Link] = {}
        self.owed: dict[str, Link] = {}
        self._cpu_clock_s = cpu_clock_s
        # Start values are cached, so this spares the first radio a late reply.
        self._new_link()

    def _new_link(self) -> Link:
        return Link(self.model, self.config.learner, self.config.target)

    def decide(self, observation: Observation) -> Decision:
        name = observation.link
        link = self.links.get(name) or self._admit(name)
        if name in self.owed:
            self._learn(self.owed.pop(name))
        decision = link.repeated(observation.slot)
        if decision is None:
            decision = link.decide(observation)
            self.owed[name] = link
        return decision

    def _admit(self, name: str) -> Link:
        if len(self.links) >= self.config.daemon.max_links:
            raise ProtocolError(
                "too_many_links",
                f"'link' is new, and the daemon has its limit of {len(self.links)} links; "
                "raise daemon.max_links",
            )
        link = self.links[name] = self._new_link()
        return link

    def learn(self) -> None:
        """Let the link that has waited longest learn."""
        self._learn(self.owed.pop(next(iter(self.owed))))

    def settle(self) -> None:
        while self.owed:
            self.learn()

    def _learn(self, link: Link) -> None:
        link.learn()
        learner, clock_s = link.learner, self._cpu_clock_s
        if not learner.busy:
            return
        if clock_s is None:
            while learner.busy:
                learner.work()
            return
        # One step is always made, so that learning goes on under any budget.
        now_s = clock_s()
        deadline_s = now_s + self.config.daemon.budget_ms / 1e3
        learner.work()
        while learner.busy:
            began_s, now_s = now_s, clock_s()
            if now_s + (now_s - began_s) > deadline_s:
                link.meter.budget_cuts += 1
                return
            learner.work()

    def status(self) -> dict[str, Any]:
        self.settle()
        return {"links": {name: link.status() for name, link in self.links.items()}}

    def describe(self) -> dict[str, Any]:
        return {
            "profile": to_table(self.config.profile),
            "power_states": list(self.model.power.names),
            "max_packets": self.model.max_packets,
            "target": to_table(self.config.target),
            "learner": self.config.learner.name,
        }
