"""The queue as the daemon knows it: what to report, and in which slot.

It follows the protocol's rules for leases. It never sends a report twice, because a gate that gets
no answer opens, and starts a new ledger.
"""

from collections import Counter

from pmd.config.profile import ON
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Observation
from pmd_tools.gate.radio import Radio


class Ledger:
    def __init__(self, link: str, radio: Radio) -> None:
        self._link, self._radio = link, radio
        self.buffer = self.due_slot = 0
        self._arrivals: Counter[int] = Counter()
        self._others = self._sent = self._lease_packets = 0
        self._reported_slot: int | None = None
        self._asleep_from_slot = 0

    def arrive(self, slot: int) -> None:
        self.buffer += 1
        self._arrivals[slot] += 1
        if self.buffer >= self._lease_packets or len(self._arrivals) >= MAX_ARRIVAL_ENTRIES:
            self.end_lease(slot)

    def other(self, slot: int) -> None:
        self._others += 1
        self._note_busy(slot)
        self.end_lease(slot)

    def end_lease(self, slot: int) -> None:
        self.due_slot = min(self.due_slot, slot + 1)

    def observation(self, slot: int) -> Observation:
        """For a slot later than any that was noted. `settle` must follow."""
        radio = self._radio
        return Observation(
            self._link,
            slot,
            self.buffer,
            radio.gain_db,
            ON if slot < self._asleep_from_slot else radio.sleep_state,
            arrived=self._arrivals.total(),
            sent=self._sent,
            delivered=self._sent,
            arrivals=None if self._reported_slot is None else tuple(self._arrivals.items()),
            other_packets=self._others,
        )

    def settle(self, slot: int, sent: int, lease_slots: int, lease_packets: int) -> None:
        self._reported_slot, self._sent, self._others = slot, sent, 0
        self._arrivals.clear()
        self.buffer -= sent
        self.due_slot, self._lease_packets = slot + max(lease_slots, 1), lease_packets
        if sent:
            self._note_busy(slot)

    def _note_busy(self, slot: int) -> None:
        self._asleep_from_slot = slot + 1 + self._radio.tail_slots
