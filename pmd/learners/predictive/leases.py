"""A lease that follows the plan as time passes.

It ends when the plan would wake the radio if nothing came, as the context and the cell move on. It
also ends at the queue at which an arrival would. Fewer packets than that come unreported, and may
be the last of a spurt, so the lease is cut to what they could wait. Where that is less than the
usual gap, it is cheaper to hear of each packet.
"""

from pmd.learners.base import FOR_EVER, Lease, Setup
from pmd.learners.predictive.arrivals import Arrivals
from pmd.learners.predictive.plan import Plan

# Pairs of a number of slots ahead, rising from 1, and the cell that holds from then on.
CellsAhead = list[tuple[int, int]]


class PlannedLeases:
    def __init__(self, setup: Setup, arrivals: Arrivals) -> None:
        self._goal, self._load, self._multiplier = setup.goal, setup.load, setup.multiplier
        self._backlog, self._capacity, self._arrivals = (
            setup.backlog,
            setup.model.capacity,
            arrivals,
        )

    def of(self, plan: Plan, state: int, cells: CellsAhead, left: int, calm_slots: int) -> Lease:
        """`left` packets wait. The backlog cannot end the lease within `calm_slots`."""
        arrivals, gap_slots = self._arrivals, self._arrivals.usual_gap_slots
        slots = self._slots_to_wake(plan, state, cells, arrivals.age_slots, left)
        context = plan.context(arrivals.tempo, 0)
        for ahead_slots, cell in cells:
            packets = plan.wake_packets(state, cell, context, self._multiplier.value)
            if packets <= left + ahead_slots / gap_slots:
                break
        packets, unseen_slots = min(packets, self._capacity), FOR_EVER
        if packets > left + 1 and plan.has_contexts:
            unseen_slots = 1 + self._slots_to_wake(plan, state, cells, 0, (left + packets + 1) // 2)
        if self._goal.patience_slots:
            slack = self._backlog.slack if left else self._backlog.opening_slack
            if left:
                slots = min(slots, max(int(slack / left), calm_slots))
                slack = max(slack, 0)
            wait_slots = self._load.wait_slots + slack / max(packets - 1, 1)
            unseen_slots = min(unseen_slots, 1 + int(wait_slots))
        if packets <= left + 1 or unseen_slots < gap_slots:
            return Lease(slots, left + 1)
        return Lease(min(slots, unseen_slots), packets)

    def _slots_to_wake(
        self, plan: Plan, state: int, cells: CellsAhead, age_slots: int, packets: int
    ) -> int:
        tempo, cell_from, cell = self._arrivals.tempo, dict(cells), cells[0][1]
        changes = {age - age_slots for age in plan.ages_of(tempo) if age > age_slots}
        for slots in sorted(cell_from.keys() | changes if packets else {1, *changes}):
            cell, context = cell_from.get(slots, cell), plan.context(tempo, age_slots + slots)
            if plan.wake_packets(state, cell, context, self._multiplier.value) <= packets:
                return slots
        return FOR_EVER
