"""Steps that tell the daemon the packets of slots whose reports never came.

The daemon counts packets only from one observation to the next, and a board keeps only totals. So
the slots of a lease become one step, from its list of arrivals, and the remaining packets are
spread evenly over the other slots. Their totals are exact, and their times are a guess.

Each step obeys the queue: a packet leaves no sooner than the slot after it came, and only a full
buffer drops. So drops come first, and nothing leaves until they are told.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from pmd_tools.board.messages import Counts, Report

# Each step is a request, and the board has no decisions meanwhile.
MOST_STEPS = 30_000
# Idle time beyond this is left out, which saves steps.
MOST_SLOTS_PER_PACKET = 16


class Step(NamedTuple):
    """From one observation to the next. `arrivals` counts slots from the first of the two."""

    slots: int
    buffer: int
    counts: Counts
    arrivals: tuple[tuple[int, int], ...]


def one_slot(buffer: int, counts: Counts) -> Step:
    return Step(1, buffer, counts, ((0, counts.arrived),) if counts.arrived else ())


def lease_step(report: Report, buffer: int, ordered_packets: int, capacity: int) -> Step:
    """The lease that began a longer report, with `buffer` queued and so many packets to send."""
    delivered = min(report.counts.delivered, buffer, ordered_packets)
    arrived = sum(packets for _, packets in report.arrivals)
    offered = buffer - delivered + arrived
    counts = Counts(arrived, max(offered - capacity, 0), delivered, delivered)
    return Step(report.leased_slots, min(offered, capacity), counts, report.arrivals)


def spread(start: int, end: int, counts: Counts, slots: int, capacity: int) -> list[Step] | None:
    """From a buffer of `start` to one of `end`. None if no queue can do that, or not in time."""
    admitted = counts.arrived - counts.dropped
    departed = start + admitted - end
    slots = min(slots, MOST_SLOTS_PER_PACKET * (counts.arrived + departed + 4))
    if (
        min(admitted, departed, *counts) < 0
        or end > capacity
        or (counts.dropped and start + admitted < capacity)
        or max(slots, max(admitted, departed) // capacity) > MOST_STEPS
    ):
        return None
    counts = counts._replace(delivered=departed, sent=max(counts.sent, departed))
    steps = list(itertools.islice(_steps(start, counts, max(slots, 1), capacity), 2 * MOST_STEPS))
    return steps if len(steps) < 2 * MOST_STEPS else None


def _steps(buffer: int, whole: Counts, slots: int, capacity: int) -> Iterator[Step]:
    told, slot = Counts(), 0
    while slot < slots or told[:3] != whole[:3]:
        slot += 1
        share = min(slot, slots)
        due = Counts._make(count * share // slots for count in whole).less(told)
        drops = whole.dropped - told.dropped
        admitted = (whole.arrived - whole.dropped) * share // slots - told.arrived + told.dropped
        delivered = 0 if drops else min(due.delivered, buffer)
        sent = min(max(due.sent, delivered), buffer) if delivered else 0
        admitted = min(admitted, capacity - buffer + delivered)
        buffer += admitted - delivered
        dropped = drops if buffer == capacity else 0
        counts = Counts(admitted + dropped, dropped, delivered, sent, due.other_packets)
        told = told.plus(counts)
        yield one_slot(buffer, counts)
