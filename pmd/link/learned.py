"""What a link has learned of its traffic and channel, as plain values. Reading changes nothing."""

from typing import Any

import msgpack

from pmd.config.options import to_table
from pmd.learners.predictive.learner import PredictiveLearner
from pmd.learners.predictive.measured.planner import MeasuredPlanner
from pmd.link.link import Link

ARRIVED_SLOTS = 4096
# The protocol's bound, less room for the link's name and the keys of the gaps.
MOST_BYTES = 23_000


def learned(link: Link) -> dict[str, Any]:
    """The `learned` reply, less the link's name and the profile."""
    found = {
        "target": to_table(link.goal.target),
        "learner": link.settings.name,
        "slots": link.accounts.slots,
        "delivered": link.accounts.delivered,
        "mu": link.multiplier.value,
        "rate_packets": link.load.rate_packets,
        "offset_db": link.gain.offset_db,
    }
    if not isinstance(link.learner, PredictiveLearner):
        return found
    arrivals, planner, belief = link.learner.arrivals, link.learner.planner, link.gain.belief
    found["arrived"] = arrivals.by_slot(ARRIVED_SLOTS, link.load.patience_slots)
    if isinstance(planner, MeasuredPlanner):
        found["moves"] = planner.statistics[:-1].tolist()
        found["gain_sums_db"] = planner.statistics[-1].tolist()
    else:
        found |= {"fading": link.gain.fading(), "evidence": belief.evidence_count}
    room_bytes = MOST_BYTES - len(msgpack.packb(found))
    _, gaps_slots, packets = (column[:-1].tolist() for column in arrivals.gaps())
    while packets and len(msgpack.packb([gaps_slots, packets])) > room_bytes:
        oldest = slice(len(packets) // 8 + 1)
        del gaps_slots[oldest], packets[oldest]
    return found | {"gaps_slots": gaps_slots, "gap_packets": packets}
