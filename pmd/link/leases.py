"""How long a sleeping radio may stay silent: what its learner allows, within every promise."""

from pmd.errors import ProtocolError
from pmd.learners.base import FOR_EVER, Learner, Setup, Situation
from pmd.link.promises import Promises
from pmd.link.turn import Turn
from pmd.model.power_states import AWAKE
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Decision, Observation


class Leases:
    def __init__(self, setup: Setup, learner: Learner, promises: Promises) -> None:
        self._model, self._learner, self._promises = setup.model, learner, promises
        self._readings = setup.gain.readings
        self._longest_slots = int(setup.settings.max_lease_ms / setup.model.profile.slot_ms + 1e-9)

    def silent_slots(self, report: Observation, last: Turn) -> int:
        """The slots that a report with `arrivals` stands for, beyond the one that `last` began.

        A link that was restored from an older checkpoint has missed reports, and that is a gap. It
        shows as a jump far past any lease, or past this lease with a queue that does not add up.
        """
        slots = report.slot - last.decision.slot - 1
        held = report.buffer - report.arrived + report.dropped
        if slots >= last.decision.lease_slots and held != last.seen.buffer - report.delivered:
            return 0
        most_slots = 2 * max(self._longest_slots, last.decision.lease_slots)
        return slots if 0 < slots <= most_slots else 0

    def granted(self, decision: Decision, action: int, seen: Situation) -> Decision:
        """A send is taken to get through. If it does not, the queue soon ends the lease."""
        model = self._model
        if (state := model.end_of(action)) == AWAKE or (
            decision.packets and self._readings.in_doubt
        ):
            return decision
        left = seen.buffer - decision.packets
        slots, packets = self._promises.bound(
            self._learner.lease(seen, state, left), seen, state, left
        )
        slots = min(slots, self._longest_slots)
        if left == model.capacity and packets == FOR_EVER:
            # A full queue cannot grow, so only the time keeps the list of arrivals short.
            slots, packets = min(slots, MAX_ARRIVAL_ENTRIES), left + 1
        else:
            packets = min(packets, model.capacity, left + MAX_ARRIVAL_ENTRIES)
        return decision.with_lease(slots, packets) if slots > 1 and packets > left else decision


def overlap_error(report: Observation, last: Turn) -> ProtocolError | None:
    """`arrivals` from before the last observation do not go on from it: it was another radio's."""
    if not (report.arrivals and report.arrivals[0][0] < last.decision.slot < report.slot):
        return None
    return ProtocolError(
        "contradiction",
        f"'arrivals' has slot {report.arrivals[0][0]}, but the last observation was of slot "
        f"{last.decision.slot}; give each radio a 'link' of its own, and list only what has "
        "arrived since, or leave 'arrivals' out once",
    )
