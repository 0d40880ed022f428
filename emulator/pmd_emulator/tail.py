"""The part of an emulated radio that has a tail: other packets, and its own meter."""

from pmd.model.tail import Tail
from pmd_emulator.skipping import ArrivalCursor
from pmd_emulator.totals import Totals


class TailMeter:
    """`others` cross the air outside the queue. The radio begins as if a packet just had."""

    def __init__(self, tail: Tail, others: ArrivalCursor) -> None:
        self._tail, self.others = tail, others
        self._left_slots, self._was_on = tail.slots, True

    @property
    def is_on(self) -> bool:
        return self._left_slots > 0

    def run(self, totals: Totals, slots: int, ends_busy: bool) -> float:
        """Meters slots of which only the last may be busy. Returns the sum of their power."""
        tail, quiet_slots = self._tail, slots - ends_busy
        on_slots = min(self._left_slots, quiet_slots)
        if quiet_slots:
            self._left_slots, self._was_on = self._left_slots - on_slots, on_slots == quiet_slots
        waking_w = 0.0
        if ends_busy:
            waking_w = 0.0 if self._was_on else tail.wake_up_w
            self._left_slots, self._was_on, on_slots = tail.slots, True, on_slots + 1
        totals.asleep_slots += slots - on_slots
        totals.asleep_sum_w += (slots - on_slots) * tail.asleep_w
        totals.waking_sum_w += waking_w
        return on_slots * tail.on_w + (slots - on_slots) * tail.asleep_w + waking_w
