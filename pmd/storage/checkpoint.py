"""The checkpoint format: magic, version, msgpack values, and a CRC-32 of all that went before.

The values are a header with the profile, then one `[name, state]` for each link.
"""

import dataclasses
import itertools
import os
import stat
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pmd import __version__
from pmd.config.options import Table, build, differences, to_table
from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.storage import migration, version1
from pmd.storage.packing import DAMAGE, pack, unpacker
from pmd.storage.state import State, StateError

MAGIC = b"PMDSTATE"
VERSION = migration.VERSION
_NUMBER = struct.Struct("<I")
_START_BYTES = len(MAGIC) + _NUMBER.size
_BLOCK_BYTES = 1 << 18


def encode(profile: Profile, links: Iterable[tuple[str, State]]) -> Iterator[bytes]:
    """The file, piece by piece."""
    header = {"written_by": __version__, "profile": to_table(profile)}
    values = (pack(value, compress=True) for value in itertools.chain([header], links))
    checksum = 0
    for piece in itertools.chain([MAGIC + _NUMBER.pack(VERSION)], values):
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield _NUMBER.pack(checksum)


def read(path: Path, profile: Profile) -> Iterator[tuple[str, State]]:
    """Each link's state in turn. Raises StateError, with the reason, if the file cannot be used."""
    if not path.is_file() or os.path.getsize(path) < _START_BYTES + _NUMBER.size:
        raise StateError("it is damaged: no checkpoint has its size")
    with path.open("rb") as file:
        version, values_bytes = _check(file)
        values = unpacker(file)
        try:
            _check_profile(values.unpack()["profile"], profile, version)
            while values.tell() < values_bytes:
                name, state = values.unpack()
                yield str(name), migration.migrated(state, version, profile)
        except StateError:
            raise
        except (*DAMAGE, InputError):
            raise StateError("it is damaged: its content has the wrong form") from None


def profile_of(path: Path) -> Profile:
    """The profile that the links learned with. Raises StateError if the file cannot be used."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise StateError("it is not a regular file")
    with path.open("rb") as file:
        _check(file)
        try:
            return build(Profile, unpacker(file).unpack()["profile"], "radio")
        except (*DAMAGE, InputError):
            raise StateError("it is damaged: its content has the wrong form") from None


def _check(file: IO[bytes]) -> tuple[int, int]:
    """The version, and the size of the values, at whose start the file is left."""
    start = file.read(_START_BYTES)
    if not start.startswith(MAGIC):
        raise StateError("it is damaged: it does not start as a checkpoint does")
    values_bytes = os.fstat(file.fileno()).st_size - _START_BYTES - _NUMBER.size
    checksum = zlib.crc32(start)
    for done_bytes in range(0, values_bytes, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, values_bytes - done_bytes)), checksum)
    if file.read() != _NUMBER.pack(checksum):
        raise StateError("it is damaged: the checksum is wrong")
    (version,) = _NUMBER.unpack_from(start, len(MAGIC))
    if not 1 <= version <= VERSION:
        raise StateError(f"it has format version {version}, from a later pmd")
    file.seek(_START_BYTES)
    return version, values_bytes


def _check_profile(table: Table, profile: Profile, version: int) -> None:
    # Building the profile gives keys added since it was saved their defaults.
    saved = dataclasses.replace(build(Profile, table, "radio"), name=profile.name)
    tables = [to_table(saved), to_table(profile)]
    if changed := differences(*(map(version1.profile_keys, tables) if version == 1 else tables)):
        raise StateError(f"it is for another profile: {changed[0][0]} differs")
