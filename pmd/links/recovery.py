"""What a radio gets when its link cannot be trusted, and what a failed link hands to the next."""

import contextlib
from collections.abc import Callable

from pmd.link.link import Link
from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision, Observation


def safe_decision(model: RadioModel, report: Observation) -> Decision:
    """Be on, and send what needs no surge of power. It reads nothing that a link has learned."""
    state = model.power.index[report.radio]
    action = model.plain_send(report.buffer, state, report.gain_db)
    return model.decision(report.link, report.slot, action, report.gain_db, state)


def successor(failed: Link, new_link: Callable[[], Link]) -> Link:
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
