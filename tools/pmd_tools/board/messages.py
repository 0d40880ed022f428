"""What the numbers of a board's frames mean. docs/protocol.md has the tables."""

import enum
from collections.abc import Sequence
from typing import NamedTuple

from pmd_tools.board.frames import WRAP

VERSION = 1
# Added to gains and powers, since numbers have no sign.
OFFSET_DB = 200


class Reason(enum.IntEnum):
    """Why the board is to say hello again."""

    UNKNOWN_BOARD = 0
    WRONG_VERSION = 1
    WRONG_RADIO = 2


class Counts(NamedTuple):
    """Packets. The daemon's status has the first three."""

    arrived: int = 0
    dropped: int = 0
    delivered: int = 0
    sent: int = 0
    other_packets: int = 0

    def plus(self, other: "Counts") -> "Counts":
        return Counts._make(a + b for a, b in zip(self, other, strict=True))

    def less(self, other: "Counts") -> "Counts":
        return Counts._make(a - b for a, b in zip(self, other, strict=True))

    def covers(self, other: "Counts") -> bool:
        return min(self.less(other)) >= 0


class Report(NamedTuple):
    """All that happened in the `span_slots` since the last decision that the board followed.

    The first `leased_slots` were slept under a lease, and `arrivals` counts slots from their start.
    """

    slot: int
    span_slots: int
    leased_slots: int
    buffer: int
    gain_db: int
    gain_age_slots: int
    radio: int
    counts: Counts
    awake_us: int | None
    arrivals: tuple[tuple[int, int], ...]

    @property
    def base_slot(self) -> int:
        return (self.slot - self.span_slots) % WRAP

    def overtakes(self, earlier: "Report") -> bool:
        """Whether it goes on from that one, whose decision the board has not followed."""
        return (
            self.base_slot == earlier.base_slot
            and self.span_slots >= earlier.span_slots
            and self.counts.covers(earlier.counts)
        )


class Hello(NamedTuple):
    """`counted` is what the daemon had at the report's base slot, if the board was ever paired."""

    slot_us: int
    buffer_packets: int
    modes_crc: int
    power_states_crc: int
    uses_leases: bool
    counted: Counts | None
    report: Report


def read_report(numbers: Sequence[int]) -> Report | None:
    if len(numbers) < 13 or len(numbers) % 2 == 0:
        return None
    slot, span, leased, buffer, gain, age, radio = numbers[:7]
    counts, awake_us = Counts(*numbers[7:12]), numbers[12] - 1 if numbers[12] else None
    arrivals = tuple(zip(numbers[13::2], numbers[14::2], strict=True))
    gain_db = gain - OFFSET_DB
    return Report(slot, span, leased, buffer, gain_db, age, radio, counts, awake_us, arrivals)


def read_hello(numbers: Sequence[int]) -> Hello | None:
    if not (report := read_report(numbers[10:])):
        return None
    _, slot_us, buffer, modes_crc, states_crc, leases, was_paired = numbers[:7]
    counted = Counts(*numbers[7:10]) if was_paired else None
    return Hello(slot_us, buffer, modes_crc, states_crc, bool(leases), counted, report)
