"""How long a sleeping radio may stay silent: what its learner allows, within every promise."""

from pmd.errors import ProtocolError
from pmd.learners.base import Learner, Setup, Situation
from pmd.link.promises import Promises
from pmd.link.turn import Turn
from pmd.model.power_states import AWAKE
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Decision, Observation


class Leases:
    def __init__(self, setup: Setup, learner: Learner, promises: Promises) -> None:
        self._model, self._learner, self._promises = setup.model, learner, promises
        self._longest_slots = int(setup.settings.max_lease_ms / setup.model.profile.slot_ms + 1e-9)

    def silent_slots(self, report: Observation, last: Turn) -> int:
        """The slots that a report with `arrivals` stands for, beyond the one that `last` began.

        A jump far past any lease is a gap: the link was restored from an older checkpoint, say.
        """
        slots = report.slot - last.decision.slot - 1
        most_slots = 2 * max(self._longest_slots, last.decision.lease_slots)
        return slots if 0 < slots <= most_slots else 0

    def granted(self, decision: Decision, action: int, seen: Situation) -> Decision:
        """A send is taken to get through. If it does not, the queue soon ends the lease."""
        model = self._model
        if (state := model.end_of(action)) == AWAKE:
            return decision
        left = seen.buffer - decision.packets
        slots, packets = self._promises.bound(
            self._learner.lease(seen, state, left), seen, state, left
        )
        slots = min(slots, self._longest_slots)
        packets = min(packets, model.capacity, left + MAX_ARRIVAL_ENTRIES)
        return decision.with_lease(slots, packets) if slots > 1 and packets > left else decision


def check_arrivals(report: Observation, last: Turn) -> None:
    """The protocol has checked the list against its own message."""
    if report.arrivals and report.arrivals[0][0] < last.decision.slot < report.slot:
        raise ProtocolError(
            "contradiction",
            f"'arrivals' has slot {report.arrivals[0][0]}, but the last observation was of slot "
            f"{last.decision.slot}; list only what has arrived since, or leave 'arrivals' out once",
        )
