"""The two messages of a slot."""

from typing import NamedTuple

WIRE_VERSION = 1
DEFAULT_LINK = "default"


class Observation(NamedTuple):
    """What a radio reports at the start of a slot. The four counts are of the previous slot."""

    link: str
    slot: int
    buffer: int
    gain_db: float
    radio: str
    arrived: int = 0
    dropped: int = 0
    sent: int = 0
    delivered: int = 0


class Decision(NamedTuple):
    """What a radio is to do in one slot."""

    link: str
    slot: int
    bep: float
    switch: str
    packets: int
    tx_power_w: float
    mode: str
