"""The recording format: magic, version, then msgpack arrays that each start with their kind.

    [HEADER, {written_by, and the settings}]            the records after it stand alone
    [STATE, link name, state]                           the link just before its next turn
    [TURN, observation, decision, work steps]
    [END]                                               the daemon stopped cleanly

A link's state is written before its first turn, and again after any change from outside.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from pmd import __version__
from pmd.config.options import build, to_table
from pmd.config.profile import Profile
from pmd.config.settings import Config
from pmd.errors import InputError
from pmd.storage import migration
from pmd.storage.packing import DAMAGE, unpacker
from pmd.wire.messages import Decision, Observation

MAGIC = b"PMDTRACE"
VERSION = migration.VERSION
START = MAGIC + struct.pack("<I", VERSION)
HEADER, STATE, TURN, END = "header", "state", 0, "end"
END_BYTES: bytes = msgpack.packb([END])
_PLAIN_VALUES = Observation._fields.index("gain_age_slots")
_LENGTHS = {HEADER: 2, STATE: 3, TURN: 4, END: 1}


def header_record(config: Config) -> list[Any]:
    tables = to_table({part: getattr(config, part) for part in ("profile", "learner", "target")})
    # The daemon's limits, but not its paths and addresses.
    limits = {k: value for k, value in to_table(config.daemon).items() if type(value) is not str}
    return [HEADER, {"written_by": __version__, **tables, "daemon": limits}]


def turn_record(report: Observation, decision: Decision, work_steps: int) -> tuple[Any, ...]:
    """A radio with no age, list of arrivals, time awake or lease has no values for them."""
    plain = report.arrivals is None and report.awake_us is None and not report.gain_age_slots
    lease = (decision.lease_slots, decision.lease_packets) if decision.lease_slots else ()
    return TURN, report[:_PLAIN_VALUES] if plain else report, decision[2:] + lease, work_steps


def recorded_decision(report: Observation, values: list[Any]) -> Decision:
    return Decision(report.link, report.slot, *values[:5]).with_lease(*(values[5:] or (0, 0)))


class Reader:
    """Yields each whole record. Afterwards `unread_bytes` tells what was cut off or damaged."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unread_bytes = self.version = 0

    def __iter__(self) -> Iterator[list[Any]]:
        try:
            with self.path.open("rb") as file:
                self.version = self._version(file.read(len(START)))
                records, whole_bytes = unpacker(file), 0
                header: dict[str, Any] = {}
                while record := _next_record(records):
                    whole_bytes = records.tell()
                    if record[0] == HEADER:
                        header = record[1]
                    elif record[0] == STATE and self.version < VERSION:
                        profile = build(Profile, header["profile"], "the recorded radio")
                        record[2] = migration.migrated(record[2], self.version, profile)
                    yield record
                self.unread_bytes = self.path.stat().st_size - len(START) - whole_bytes
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; check the path") from None

    def _version(self, start: bytes) -> int:
        if not start.startswith(MAGIC) or len(start) < len(START):
            raise InputError(
                f"{self.path} is not a recording from `pmd serve --record`; "
                "give a trace with --traffic or --channel"
            )
        version = int.from_bytes(start[len(MAGIC) :], "little")
        if not 1 <= version <= VERSION:
            raise InputError(f"{self.path} has a format version from a later pmd; upgrade pmd")
        return version


def _next_record(records: Any) -> list[Any] | None:
    try:
        record = records.unpack()
        return record if type(record) is list and _LENGTHS[record[0]] == len(record) else None
    except DAMAGE:
        return None
