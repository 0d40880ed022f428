"""What an export is made from, and the reasons to refuse one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.channel import fit
from pmd.channel.fading import gain_db_of, level_of
from pmd.config.options import build
from pmd.config.profile import Profile
from pmd.config.settings import Target
from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd.steering.goal import PATIENCE_DELAYS
from pmd.steering.load import IDLE_GAPS, LEAST_IDLE_SLOTS

LEAST_SLOTS, LEAST_DELIVERED, LEAST_EVIDENCE = 1000, 100, 40
# With fewer packets than this in the kept gaps, only the rate is known, and not the pattern.
LEAST_KEPT_PACKETS = 40
# Places in `Fading`'s parameters.
SPREAD, RATE = 1, 2
# However still the channel was on the bench, the policy allows for about 1.5 dB of slow change.
LEAST_SPREAD, LEAST_RATE_PER_SLOT = 0.1, 0.002


@dataclass(frozen=True)
class Knowledge:
    """`fading` has `Fading`'s parameters.

    `gaps` is the latest traffic, if it tells: rows of quiet slots, and the packets that ended them.
    """

    origin: str
    profile: Profile
    target: Target
    slots: int
    delivered: int
    multiplier: float
    rate_packets: float
    gaps: NDArray[np.int64] | None
    fading: tuple[float, ...]
    was_told_gain: bool

    @property
    def wait_slots(self) -> float:
        """The mean wait that the target allows, beyond the slot in which a packet arrives."""
        return self.target.packets(self.rate_packets, self.profile) / self.rate_packets

    @property
    def patience_slots(self) -> int:
        """No packet is left untried for longer."""
        slots = int(PATIENCE_DELAYS * (1 + self.wait_slots))
        return min(slots, self.target.longest_wait_slots(self.profile) or slots)

    @property
    def planned_fading(self) -> list[float]:
        """On the profile's scale of gains, so with the offset taken off."""
        fading = list(self.fading)
        fading[fit.MEAN] = round(4 * (fading[fit.MEAN] - fading[fit.OFFSET])) / 4
        fading[fit.OFFSET] = 0.0
        fading[SPREAD] = max(fading[SPREAD], math.log(LEAST_SPREAD))
        fading[RATE] = max(fading[RATE], math.log(LEAST_RATE_PER_SLOT))
        return fading


def require_servable(profile: Profile) -> None:
    name, tables = brief(profile.name), profile.transmitter
    if profile.has_tail:
        raise InputError(
            f"the profile {name} has a tail, which an exported policy cannot follow; run the "
            "daemon, or put the batch rule in the firmware, as `pmd compare` tunes it"
        )
    if tables is None:
        raise InputError(
            f"the profile {name} follows the QAM law, which has no power levels to put in "
            "firmware; use one with [transmitter] tables, such as cc2420-within-slot"
        )
    high_dbm = tables.power_range_dbm[1]
    levels_dbm = [high_dbm] if tables.continuous else tables.allowed_levels_dbm
    if odd := [level for level in levels_dbm if level != round(level)]:
        raise InputError(
            f"exported powers are whole dBm, and the profile {name} has {odd[0]:g} dBm; "
            "round its levels_dbm and max_power_dbm, and map them back in the firmware"
        )


def knowledge_of(
    origin: str,
    profile: Profile,
    learned: dict[str, Any],
    cure: str = "let it run longer, with its usual traffic",
) -> Knowledge:
    """From the keys of a `learned` reply. `cure` is the advice if that is too little."""
    require_servable(profile)
    if "arrived" not in learned:
        raise InputError(
            f"the learner {brief(learned['learner'])} keeps no statistics to export; "
            "let the link learn with --learner predictive"
        )
    slots, delivered = learned["slots"], learned["delivered"]
    if slots < LEAST_SLOTS or delivered < LEAST_DELIVERED:
        raise InputError(
            f"the link has learned too little: {slots:,} slots with {delivered:,} packets "
            f"delivered, of the {LEAST_SLOTS:,} and {LEAST_DELIVERED} that an export needs; {cure}"
        )
    told = "fading" not in learned
    evidence = round(np.sum(learned["moves"])) if told else learned["evidence"]
    if evidence < LEAST_EVIDENCE:
        raise InputError(
            f"the link has learned too little of its present channel: {evidence} readings, of the "
            f"{LEAST_EVIDENCE} that an export needs; {cure}"
        )
    gaps = _gaps(learned)
    fading = learned.get("fading") or _fading_of_moves(
        np.array(learned["moves"]), np.array(learned["gain_sums_db"]), learned["offset_db"]
    )
    return Knowledge(
        origin,
        profile,
        build(Target, learned["target"], "target"),
        slots,
        delivered,
        learned["mu"],
        max(learned["rate_packets"], 1e-6) if gaps is None else _rate_packets(gaps),
        gaps,
        tuple(fading),
        told,
    )


def _gaps(learned: dict[str, Any]) -> NDArray[np.int64] | None:
    """An older daemon tells only the latest slots."""
    if "gaps_slots" in learned:
        gaps = np.array([learned["gaps_slots"], learned["gap_packets"]], np.int64).T
    else:
        (slots,) = np.nonzero(arrived := np.array(learned["arrived"], np.int64))
        gaps = np.array([np.diff(slots, prepend=-1) - 1, arrived[slots]]).T
    if gaps[:, 1].sum() < LEAST_KEPT_PACKETS:
        return None
    # One night of silence must not pass for the usual traffic.
    long_slots = int(np.quantile(gaps[:, 0], 0.99, method="lower"))
    gaps[:, 0] = gaps[:, 0].clip(0, max(IDLE_GAPS * long_slots, LEAST_IDLE_SLOTS))
    return gaps


def _rate_packets(gaps: NDArray[np.int64]) -> float:
    return float(gaps[:, 1].sum() / (gaps[:, 0] + 1).sum())


def _fading_of_moves(moves: Array, gain_sums_db: Array, offset_db: float) -> list[float]:
    """For a link that was told its gain, and so counted moves between channel states.

    The rate comes from the mean size of a move, which rounding to states leaves as it is.
    """
    visits = moves.sum(axis=0)
    seen = visits > 1e-6
    levels = level_of(gain_sums_db[seen] / visits[seen] + offset_db, np)
    moves, weights = moves[np.ix_(seen, seen)], visits[seen] / visits[seen].sum()
    mean = float(weights @ levels)
    deviation = max(math.sqrt(weights @ (levels - mean) ** 2), LEAST_SPREAD * mean)
    step = float((moves * np.abs(levels[:, None] - levels)).sum() / moves.sum())
    # The slope's deviation is root 2 x rate x deviation, and a normal's mean size is root(2 / pi).
    rate_per_slot = max(step / deviation * math.sqrt(math.pi) / 2, LEAST_RATE_PER_SLOT)
    fading = fit.PRIOR.copy()
    fading[[fit.MEAN, fit.OFFSET]] = gain_db_of(mean), offset_db
    fading[[SPREAD, RATE]] = math.log(deviation / mean), math.log(rate_per_slot)
    return [float(value) for value in fading.clip(fit.LEAST, fit.MOST)[: fit.FADING]]
