"""The part of an emulated radio that sleeps through a lease, at a cost that goes by arrivals."""

from collections import deque

from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Decision, Observation
from pmd_emulator.scenario import Scenario
from pmd_emulator.skipping import ArrivalCursor, GainCursor
from pmd_emulator.totals import Totals


class Leasing:
    """`slept_slots` have passed since the slot that the radio last reported."""

    def __init__(self, scenario: Scenario, arrivals: ArrivalCursor, gains_db: GainCursor) -> None:
        self.arrivals, self.gains_db = arrivals, gains_db
        self._capacity, self._last_slot = scenario.profile.buffer_packets, scenario.slots - 1
        self._until_slot = self._packets = self.slept_slots = 0
        self._metered = (0.0, 0.0, 0.0)

    def take(self, decision: Decision, slot: int, asleep: bool) -> None:
        """The run's last slot is reported, so that the daemon's accounts cover the whole run."""
        self._until_slot = slot + decision.lease_slots * asleep
        if slot < self._last_slot < self._until_slot:
            self._until_slot = self._last_slot
        self._packets, self.slept_slots = decision.lease_packets, 0

    def end(self) -> None:
        self._until_slot = 0

    def holds(self, seen: Observation) -> bool:
        return (
            seen.slot < self._until_slot
            and seen.buffer < self._packets
            and not seen.other_packets
            and len(seen.arrivals or ()) < MAX_ARRIVAL_ENTRIES
        )

    def sleep(
        self, seen: Observation, most_slots: int, queue: deque[int], totals: Totals
    ) -> tuple[int, int, int, list[tuple[int, int]]]:
        """Returns the slot that it wakes in, and what has arrived and been dropped since its last
        report, with the list of arrivals.
        """
        cursor, capacity, entries = self.arrivals, self._capacity, list(seen.arrivals or ())
        slot, end = seen.slot, min(self._until_slot, seen.slot + most_slots)
        arrived = dropped = 0
        while slot < end:
            held, last = len(queue), min(cursor.next_slot, end - 1)
            totals.holding_sum += held * (last + 1 - slot)
            slot = last + 1
            if packets := cursor.take(last):
                entries.append((last, packets))
                admitted = min(packets, capacity - held)
                queue.extend([last] * admitted)
                arrived, dropped = arrived + packets, dropped + packets - admitted
                totals.dropped_unavoidable += max(packets - capacity, 0)
                if len(queue) >= self._packets or len(entries) == MAX_ARRIVAL_ENTRIES:
                    break
        totals.arrived += arrived
        totals.dropped += dropped
        totals.queued = len(queue)
        totals.slots += slot - seen.slot
        totals.leased_slots += slot - seen.slot
        self.slept_slots += slot - seen.slot
        return slot, seen.arrived + arrived, seen.dropped + dropped, entries

    def meter(self, totals: Totals, slots: int, power_w: float) -> None:
        """From the lease's start, so that no rounding depends on where a run was interrupted."""
        if self.slept_slots == slots:
            self._metered = (totals.power_sum_w, totals.asleep_sum_w, totals.asleep_slots)
        totals.power_sum_w = self._metered[0] + self.slept_slots * power_w
        totals.asleep_sum_w = self._metered[1] + self.slept_slots * power_w
        totals.asleep_slots = self._metered[2] + self.slept_slots
