"""Whether each mode of a profile fits its slot. One that does not is never chosen."""

import math

from pmd.config.profile import Profile
from pmd.errors import printable


def fit_warnings(profile: Profile) -> list[str]:
    """The cause and the cure, for modes that never fit and for those that fit only when awake."""
    if not profile.transmitter:
        return []  # QAM picks its order to fill the slot.
    packet_ms = {
        name: (profile.packet_bits / mode.bit_rate_mbit_s + mode.overhead_us + mode.gap_us) / 1e3
        for name, mode in profile.transmitter.modes.items()
    }
    wake_ms = min((s.wake_ms or 0 for s in profile.sleep.values() if s.within_slot), default=0)
    room_ms = profile.slot_ms * (1 + 1e-9)
    never = {name: ms for name, ms in packet_ms.items() if ms > room_ms}
    only_awake = {name: ms for name, ms in packet_ms.items() if ms <= room_ms < wake_ms + ms}
    causes = (
        (never, "", "is never used, so packets may be dropped where it alone would reach"),
        (
            only_awake,
            f" after the wake-up of {wake_ms:g} ms",
            "needs the radio on from the slot before, which costs energy and delay",
        ),
    )
    return [
        f"a packet does not fit the slot of {profile.slot_ms:g} ms{when} in "
        f"{', '.join(f'{printable(name)} ({ms:.4g} ms)' for name, ms in modes.items())}; such a "
        f"mode {effect}; raise slot_ms to {_round_up_ms(wake_ms + max(modes.values())):.10g}, "
        "lower packet_bits, or take the mode out of the profile"
        for modes, when, effect in causes
        if modes
    ]


def _round_up_ms(time_ms: float) -> float:
    return math.ceil(round(10 * time_ms, 9)) / 10
