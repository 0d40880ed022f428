"""The checkpoint format: magic, version, msgpack values, and a CRC-32 of all that went before.

The values are a header with the profile, then one `[name, state]` for each link.
"""

import dataclasses
import itertools
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgpack

from pmd import __version__
from pmd.config.options import build, differences, to_table
from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.storage.state import State, StateError

MAGIC = b"PMDSTATE"
VERSION = 1
MAX_FILE_BYTES = 1 << 30
_NUMBER = struct.Struct("<I")


def encode(profile: Profile, links: Iterable[tuple[str, State]]) -> Iterator[bytes]:
    """The file, piece by piece."""
    header = {"written_by": __version__, "profile": to_table(profile)}
    values = map(msgpack.packb, itertools.chain([header], links))
    checksum = 0
    for piece in itertools.chain([MAGIC + _NUMBER.pack(VERSION)], values):
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield _NUMBER.pack(checksum)


def read(path: Path, profile: Profile) -> list[tuple[str, State]]:
    """Each link's state. Raises StateError, with the reason, if the file cannot be used."""
    start = len(MAGIC) + _NUMBER.size
    if not path.is_file() or not start + _NUMBER.size <= os.path.getsize(path) <= MAX_FILE_BYTES:
        raise StateError("it is damaged: no checkpoint has its size")
    data = memoryview(path.read_bytes())
    if data[: len(MAGIC)] != MAGIC or data[-4:] != _NUMBER.pack(zlib.crc32(data[:-4])):
        raise StateError("it is damaged: the checksum is wrong")
    (version,) = _NUMBER.unpack_from(data, len(MAGIC))
    if version != VERSION:
        raise StateError(f"it has format version {version}, from a later pmd")
    values = msgpack.Unpacker(max_buffer_size=len(data))
    values.feed(data[start:-4])
    try:
        # Building the profile gives keys added since it was saved their defaults.
        saved = build(Profile, values.unpack()["profile"], "radio")
        changed = differences(
            to_table(dataclasses.replace(saved, name=profile.name)), to_table(profile)
        )
        links = [] if changed else [(str(name), state) for name, state in values]
    except (ValueError, TypeError, KeyError, InputError, msgpack.UnpackException):
        raise StateError("it is damaged: its content has the wrong form") from None
    if changed:
        raise StateError(f"it is for another profile: {changed[0][0]} differs")
    return links
