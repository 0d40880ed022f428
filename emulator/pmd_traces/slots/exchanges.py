"""A log of both directions as *exchanges*, since a reply moves with its request."""

import numpy as np

from pmd.config.profile import Profile
from pmd.model.tail import tail_of
from pmd.model.transmitter import Array
from pmd_traces.samples.reading import Samples
from pmd_traces.slots.arrivals import LoggedTraffic

# Exchanges that keep the radio on for less than this share of what the log would get a warning.
LEAST_ON_SHARE = 0.8


def logged_exchanges(samples: Samples, profile: Profile) -> tuple[LoggedTraffic, LoggedTraffic]:
    """Those that the device began, and the others. Each is one packet, at its start."""
    assert samples.own is not None
    times_s, findings = samples.times_s, samples.findings
    starts = np.diff(times_s, prepend=-np.inf).round(6) > profile.slot_s
    own = samples.own[starts] > 0
    findings.notes += [
        f"pauses of over {profile.slot_ms:g} ms cut {len(times_s):,} packets into "
        f"{len(own):,} exchanges: {own.sum():,} begun by the device, which can be held, and "
        f"{(~own).sum():,} by others, which cannot",
        "each exchange counts as one packet at its start: replies are assumed to move with their "
        "request, and holding one exchange is assumed to move no other",
    ]
    if not own.any():
        findings.warnings.append("the device begins no exchange, so none is held; check --device")
    if tail := tail_of(profile):
        on_s = (1 + tail.slots) * profile.slot_s
        logged_s, cut_s = (_on_s(moments_s, on_s) for moments_s in (times_s, times_s[starts]))
        if cut_s < LEAST_ON_SHARE * logged_s:
            findings.warnings.append(
                f"some exchanges are long: the logged packets keep the radio on for {logged_s:.4g} "
                f"s, their starts for only {cut_s:.4g} s, so every power here is too low; leave "
                "streams and transfers out with --select, or shorten the profile's slot_ms"
            )
    times_slots = np.append(times_s[starts] / profile.slot_s, samples.period_slots(profile.slot_s))
    held, others = (
        LoggedTraffic(times_slots, np.append(0.0, np.cumsum(kept)), packet_bits=1, paced=False)
        for kept in (own, ~own)
    )
    return held, others


def _on_s(moments_s: Array, each_s: float) -> float:
    return float(np.diff(moments_s).clip(max=each_s).sum()) + each_s
