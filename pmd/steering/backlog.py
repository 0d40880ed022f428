"""Under a delay target: how long the queue has not been empty, and what that has overspent."""

from pmd.steering.load import Load
from pmd.steering.multiplier import Multiplier
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation


class Backlog(Stateful):
    """`slack` is the packet-slots that the queue may still wait before the debt is at its limit.

    The price moves slowly, so it is this limit that keeps the mean after a sudden change.
    """

    saved = stored(slots="slots", slack="slack")

    def __init__(self, load: Load, multiplier: Multiplier) -> None:
        self._load, self._multiplier = load, multiplier
        self.clear()

    def clear(self) -> None:
        self.slots, self.slack, self.is_due = 0, 0.0, False

    @property
    def opening_slack(self) -> float:
        """For a new queue. To wait for company it may need a wait in advance. Without that, each
        packet would spend its whole allowance and still go alone, so it saves half instead.
        """
        spare, wait_slots = self._multiplier.spare, self._load.wait_slots
        return spare if spare >= wait_slots else -wait_slots / 2

    def track(self, report: Observation, silent_slots: int) -> None:
        admitted = report.arrived - report.dropped
        arrivals = silent_slots and report.arrivals
        if held := report.buffer - admitted:
            self.slots += 1 + silent_slots
            self.slack -= held * (1 + silent_slots)
        elif admitted:
            self.slots = report.slot - arrivals[0][0] if arrivals else 1
            self.slack = self.opening_slack
        else:
            self.slots, self.slack = 0, 0.0
        if admitted:
            self.slack += admitted * self._load.wait_slots
            for slot, packets in arrivals or ():
                self.slack -= packets * (report.slot - 1 - slot)
        self.is_due = report.buffer > max(self.slack, 0)

    def renew(self, report: Observation, silent_slots: int) -> None:
        """Where first packets collide, a queue seldom empties. Its patience would run out, and
        force a send in every slot, which makes all collide more. So a send that works renews it.
        """
        if report.delivered >= max(report.buffer - report.arrived + report.dropped, 1):
            self.slots = min(self.slots, 1 + silent_slots)
