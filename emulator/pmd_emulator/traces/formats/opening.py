"""From a file's bytes to its lines: compression, encodings and line ends."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pmd.errors import InputError
from pmd_emulator.traces.table import Findings

MAX_UNPACKED_BYTES = 1 << 30
MAX_LINE_CHARACTERS = 64 << 20
BLOCK_BYTES = 1 << 18
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_MARKS = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it first",
    b"PMDTRACE": "a daemon's recording; play it with: pmd replay FILE",
}


@contextlib.contextmanager
def open_bytes(path: Path, findings: Findings) -> Iterator[io.BufferedReader]:
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file; save the trace to one, and give its path")
        with path.open("rb") as file:
            start = file.peek(8)
            packer = next((p for magic, p in _PACKERS.items() if start.startswith(magic)), None)
            if packer is None:
                yield file
                return
            _refuse_a_bomb(packer, path)
            findings.notes.append(f"unpacked with {packer.__name__}")
            with packer.open(path) as unpacked:
                yield io.BufferedReader(unpacked, BLOCK_BYTES)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}; check the path") from None


def _refuse_a_bomb(packer: Any, path: Path) -> None:
    """Unpacking is far quicker than parsing, so measure first."""
    try:
        with packer.open(path) as file:
            size_bytes = 0
            while block := file.read(4 * BLOCK_BYTES):
                size_bytes += len(block)
                if size_bytes > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"it unpacks to over {MAX_UNPACKED_BYTES >> 20:,} MiB, the limit for a "
                        "compressed trace; if that size is right, unpack it yourself"
                    )
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise InputError("its compression is damaged or cut off; copy it again") from None


def line_batches(file: io.BufferedReader, findings: Findings) -> Iterator[list[str]]:
    encoding = _encoding(file.peek(BLOCK_BYTES))
    if encoding != "utf-8-sig":
        findings.notes.append(f"the text is read as {encoding}")
    # Digits are the same in every code page, so a wrong guess can only garble a name.
    text = io.TextIOWrapper(file, encoding, errors="replace")
    rest = ""
    while block := text.read(BLOCK_BYTES):
        for stray in "\ufeff\0\x1a\u200b":
            block = block.replace(stray, "")
        *lines, rest = (rest + block).split("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise InputError("it has a line of over 64 MiB; give one sample a line")
        yield lines
    if rest:
        yield [rest]


def _encoding(start: bytes) -> str:
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"it is {what}")
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 3 and min(even, odd) < 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(0 < byte < 8 or 13 < byte < 26 for byte in start[:2000]) > 20:
        raise InputError("it is neither text nor a capture; export it as CSV, pcap or pcapng")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
