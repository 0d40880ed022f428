"""Batching as one would write it by hand for a radio with a tail. It steers to no target."""

from pmd.learners.base import Learner, Lease, Setup, Situation
from pmd.learners.firmware import whole_slots
from pmd.storage.state import stored


class Batch(Learner):
    """Sends all when k packets wait, after a time-out, or within a window after a packet.

    What does not fit into one slot follows in the next.
    """

    saved = stored(waited_slots="_waited_slots", open_slots="_open_slots", is_due="_is_due")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings, slot_ms = self.settings, self.model.profile.slot_ms
        self._batch_packets = min(settings.batch_packets, self.model.capacity)
        self._timeout_slots = whole_slots(settings.send_timeout_ms, slot_ms)
        self._window_slots = whole_slots(settings.window_ms, slot_ms)
        self._waited_slots, self._open_slots, self._is_due = 0, 0, False

    def decide(self, seen: Situation) -> int:
        self._follow(seen)
        self._is_due |= seen.buffer > 0 and (
            seen.buffer >= self._batch_packets
            or self._waited_slots >= self._timeout_slots
            or self._open_slots > 0
        )
        power = self.model.power
        if self._is_due:
            return self.model.plain_send(seen.buffer, seen.state, seen.gain_db, power.after_send)
        return power.rest(seen.state)

    def lease(self, seen: Situation, state: int, buffer: int) -> Lease:
        """Only an other packet can open the window meanwhile, and that ends any lease."""
        if buffer and not self._is_due:
            return Lease(self._timeout_slots - self._waited_slots, self._batch_packets)
        return super().lease(seen, state, buffer)

    def _follow(self, seen: Situation) -> None:
        """Of a lease's slots, a send was in the first and other packets were in the last."""
        report, silent_slots = seen.report, seen.silent_slots
        if report.buffer > report.arrived - report.dropped:
            self._waited_slots += 1 + silent_slots
        else:
            self._waited_slots = report.slot - 1 - report.arrivals[0][0] if report.arrivals else 0
            self._is_due = False
        if report.other_packets:
            self._open_slots = self._window_slots
        elif report.sent and not self.settings.window_others_only:
            self._open_slots = max(self._window_slots - silent_slots, 0)
        else:
            self._open_slots = max(self._open_slots - 1 - silent_slots, 0)
