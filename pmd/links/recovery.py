"""Containing a fault: a link that raises starts anew, and its radio still gets a decision."""

import contextlib
from collections.abc import Callable, Iterator

from pmd.link.link import Link
from pmd.links.listeners import Listeners
from pmd.model.radio import RadioModel
from pmd.storage.state import State
from pmd.wire.messages import Decision, Observation


class Recovery:
    def __init__(
        self, links: dict[str, Link], new_link: Callable[[], Link], listeners: Listeners
    ) -> None:
        self._links, self._new_link, self._listeners = links, new_link, listeners

    def start_anew(self, name: str, error: Exception) -> None:
        """Without alerts nobody would hear of it, so the exception goes to the caller."""
        if not self._listeners.alerts:
            raise error
        self._listeners.alerts.failed(name, error)
        self._links[name] = _successor(self._links[name], self._new_link)
        if self._listeners.recorder:
            self._listeners.recorder.disturbed(name)

    def read(self, name: str, reading: Callable[[Link], State]) -> State:
        """If the link raises, its successor is read."""
        try:
            return reading(self._links[name])
        except Exception as error:
            self.start_anew(name, error)
            return reading(self._links[name])

    @contextlib.contextmanager
    def changing(self, name: str) -> Iterator[None]:
        """Around a change from outside, to a link that has nothing left to learn."""
        if self._listeners.recorder:
            self._listeners.recorder.disturbed(name)
        try:
            yield
        except Exception as error:
            self.start_anew(name, error)


def safe_decision(model: RadioModel, report: Observation) -> Decision:
    """Be on, and send what needs no surge of power. It reads nothing that a link has learned."""
    state = model.power.index[report.radio]
    action = model.plain_send(report.buffer, state, report.gain_db)
    return model.decision(report.link, report.slot, action, report.gain_db, state)


def _successor(failed: Link, new_link: Callable[[], Link]) -> Link:
    """A new link with the counters, the target and the hold, unless they are what fails."""

    def carry_counters(link: Link) -> None:
        link.accounts.restore(failed.accounts.snapshot())
        link.accounts.forget_recent()

    def carry_target(link: Link) -> None:
        link.aim(failed.goal.target)

    for steps in ((carry_counters, carry_target), (carry_target,), (carry_counters,), ()):
        link = new_link()
        with contextlib.suppress(Exception):
            for step in steps:
                step(link)
            link.status()
            break
    link.goal.configured, link.goal.hold_on = failed.goal.configured, failed.goal.hold_on
    link.accounts.failures = failed.accounts.failures + 1
    return link
