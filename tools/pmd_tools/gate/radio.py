"""What the gate takes from the daemon's `describe`."""

from typing import NamedTuple

from pmd.config.options import build
from pmd.config.profile import Profile
from pmd.errors import PmdError
from pmd.model.tail import tail_of
from pmd.wire.protocol import Message

# A batch's oldest packet waits about twice the mean, so this seldom overrules the daemon.
HOLD_PER_DELAY_TARGET = 3
UNTARGETED_HOLD_S = 10.0


class Radio(NamedTuple):
    name: str
    slot_s: float
    tail_slots: int
    buffer_packets: int
    gain_db: float
    sleep_state: str


def radio_of(description: Message) -> Radio:
    profile = build(Profile, description["profile"], "radio")
    if (tail := tail_of(profile)) is None:
        raise PmdError(
            f"the daemon's profile, {profile.name}, has no tail; "
            "give it one that has, such as linux-wifi, raspberry-pi-wifi, lte or lte-m"
        )
    (sleep_state,), gain_db = profile.sleep, max(profile.channel_gains_db)
    return Radio(
        profile.name, profile.slot_s, tail.slots, profile.buffer_packets, gain_db, sleep_state
    )


def default_hold_s(description: Message) -> float:
    target = description["target"]
    hold_ms = target.get("max_wait_ms") or HOLD_PER_DELAY_TARGET * target.get("delay_ms", 0)
    return hold_ms / 1e3 or UNTARGETED_HOLD_S
