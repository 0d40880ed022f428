"""What a link asks of a gain, whether its radio measures it or only hears it."""

from typing import Protocol

from pmd.wire.messages import Decision, Observation

# The report and the decision that began it, the packets sent and delivered, and whether the send
# before it was lost. A plain tuple, since one is made in most slots.
Send = tuple[Observation, Decision, int, int, bool]


class Source(Protocol):
    def to_plan_on_db(self, report: Observation, send: Send | None, passed_slots: int) -> float:
        """Before the reply. As the profile would have it: the offset is taken off."""

    def learn(self, send: Send) -> None:
        """After the reply. A run of lost sends may have one cause, so only its first is weighed."""
