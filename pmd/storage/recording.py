"""The recording format: magic, version, then msgpack arrays that each start with their kind.

    [HEADER, {written_by, profile, learner, target}]    the records after it stand alone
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

from pmd.errors import InputError

MAGIC = b"PMDTRACE"
VERSION = 1
START = MAGIC + struct.pack("<I", VERSION)
HEADER, STATE, TURN, END = "header", "state", 0, "end"
END_BYTES: bytes = msgpack.packb([END])
MAX_RECORD_BYTES = 1 << 28
_LENGTHS = {HEADER: 2, STATE: 3, TURN: 4, END: 1}


class Reader:
    """Yields each whole record. Afterwards `unread_bytes` tells what was cut off or damaged."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unread_bytes = 0

    def __iter__(self) -> Iterator[list[Any]]:
        try:
            with self.path.open("rb") as file:
                self._check_start(file.read(len(START)))
                records = msgpack.Unpacker(file, max_buffer_size=MAX_RECORD_BYTES)
                whole_bytes = 0
                while record := _next_record(records):
                    whole_bytes = records.tell()
                    yield record
                self.unread_bytes = self.path.stat().st_size - len(START) - whole_bytes
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; check the path") from None

    def _check_start(self, start: bytes) -> None:
        if not start.startswith(MAGIC) or len(start) < len(START):
            raise InputError(
                f"{self.path} is not a recording from `pmd serve --record`; "
                "give a trace with --traffic or --channel"
            )
        if start != START:
            raise InputError(f"{self.path} has a format version from a later pmd; upgrade pmd")


def _next_record(records: Any) -> list[Any] | None:
    try:
        record = records.unpack()
        return record if type(record) is list and _LENGTHS[record[0]] == len(record) else None
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        return None
