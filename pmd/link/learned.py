"""What a link has learned of its traffic and channel, as plain values. Reading changes nothing."""

from typing import Any

import numpy as np

from pmd.config.options import to_table
from pmd.learners.predictive.learner import PredictiveLearner
from pmd.link.link import Link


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
    history, belief = link.learner.history, link.gain.belief
    found["arrived"] = np.rint(history.recent() ** 2).astype(int).tolist()
    if link.gain.readings.heard:
        found |= {"fading": belief.fading(), "evidence": belief.evidence_count}
    else:
        found["moves"] = history.move_counts.tolist()
        found["gain_sums_db"] = history.gain_sums_db.tolist()
    return found
