"""From a trace's name to its bytes: files, pipes, zip members and compression."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pmd.errors import InputError, brief
from pmd_traces.ambiguity import AmbiguousError
from pmd_traces.settings import TraceSettings
from pmd_traces.table import Findings
from pmd_traces.text import BLOCK_BYTES

MAX_UNPACKED_BYTES = 1 << 30
STANDARD_INPUT = "-"
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_WORKBOOK = "a workbook, but no plain .xlsx; save the sheet as .xlsx or CSV"
# By offset and content.
_FOREIGN = {
    (0, b"\xd0\xcf\x11\xe0"): _WORKBOOK,
    (0, b"PK\x03\x04"): "a workbook or zip archive inside an archive; unpack the outer one",
    (0, b"\x28\xb5\x2f\xfd"): "packed with zstd; pipe it in: zstd -dc FILE | pmd trace info - ...",
    (257, b"ustar"): "a tar archive; pipe one file in: tar -xOf FILE NAME | pmd trace info - ...",
    (0, b"PMDTRACE"): "a daemon's recording; play it with: pmd replay FILE",
    (0, b"\x89HDF"): "an HDF5 file; save the columns as CSV or .npy",
    (0, b"MATLAB 5"): "a MATLAB file; save the columns as CSV or .npy",
    (0, b"MATLAB 7"): "a MATLAB file; save the columns as CSV or .npy",
    (0, b"PAR1"): "a Parquet file; save the columns as CSV or .npy",
    (0, b"SQLite format"): "an SQLite database; export the rows with: sqlite3 -csv -header",
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@contextlib.contextmanager
def open_bytes(settings: TraceSettings, findings: Findings) -> Iterator[io.BufferedReader]:
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(_open(settings.file))
            if is_workbook(file):
                yield file
                return
            if file.peek(4)[:4] in (b"PK\x03\x04", b"PK\x05\x06"):
                file = _measured(stack.enter_context(_member(file, settings.member, findings)))
            elif settings.member:
                raise InputError("it is no zip archive; leave out --member")
            for magic, packer in _PACKERS.items():
                if file.peek(8).startswith(magic):
                    findings.notes.append(f"unpacked with {packer.__name__}")
                    file = _measured(stack.enter_context(packer.open(file)))
            start = file.peek(512)
            for (offset, magic), what in _FOREIGN.items():
                if start.startswith(magic, offset):
                    raise InputError(f"it is {what}")
            if not start:
                raise InputError("it is empty; give a file with samples")
            yield file
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}; check the path") from None


def is_workbook(file: io.BufferedReader) -> bool:
    if not file.peek(4).startswith(b"PK\x03\x04"):
        return False
    parts = []
    with contextlib.suppress(*_DAMAGE, ValueError, RuntimeError):
        parts = zipfile.ZipFile(file).namelist()
    file.seek(0)
    return "xl/workbook.xml" in parts


def path_for_a_child(name: str) -> str:
    """How a child process, in any folder, finds the trace."""
    if _is_pipe(name):
        return f"/proc/{os.getpid()}/fd/{_copy_of_pipe(name).fileno()}"
    return str(Path(name).absolute())


def _is_pipe(name: str) -> bool:
    return name == STANDARD_INPUT or Path(name).is_fifo()


def _open(name: str) -> io.BufferedReader:
    if _is_pipe(name):
        copy = _copy_of_pipe(name).fileno()
        os.lseek(copy, 0, os.SEEK_SET)
        return io.BufferedReader(io.FileIO(copy, closefd=False), BLOCK_BYTES)
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise InputError("it is not a regular file; save the trace to one, and give its path")
    return io.BufferedReader(io.FileIO(name), BLOCK_BYTES)


@functools.cache
def _copy_of_pipe(name: str) -> IO[bytes]:
    """A trace may be read more than once. The copy has no name, and ends with the process."""
    if name == STANDARD_INPUT:
        if os.isatty(0):
            raise InputError("standard input is a terminal; pipe the trace in, or give its path")
        descriptor = os.dup(0)
    else:
        # Without waiting for a writer that may never come.
        descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
        os.set_blocking(descriptor, True)
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    with open(descriptor, "rb") as pipe:
        copy.writelines(_limited_blocks(pipe))
    copy.flush()
    return copy


def _limited_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    size_bytes = 0
    while block := stream.read(4 * BLOCK_BYTES):
        size_bytes += len(block)
        if size_bytes > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it holds over {MAX_UNPACKED_BYTES >> 20:,} MiB, the limit for a piped or "
                "compressed trace; if that size is right, save it as a plain file"
            )
        yield block


def _measured(unpacked: Any) -> io.BufferedReader:
    """Unpacking is far quicker than parsing, so the size and the damage are found first."""
    try:
        for _ in _limited_blocks(unpacked):
            pass
        unpacked.seek(0)
    except _DAMAGE:
        raise InputError("its compression is damaged or cut off; copy it again") from None
    return io.BufferedReader(unpacked, BLOCK_BYTES)


def _member(file: io.BufferedReader, wanted: str | None, findings: Findings) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        paths = archive.namelist()
        if "[Content_Types].xml" in paths or {"mimetype", "content.xml"} <= set(paths):
            raise InputError(f"it is {_WORKBOOK}")
        # Folders, and what macOS adds.
        paths = [p for p in paths if p[-1:] != "/" and not PurePosixPath(p).name.startswith(".")]
        return archive.open(chosen_member(paths, wanted, "archive", findings))
    except (*_DAMAGE, ValueError):
        raise InputError("the zip archive is damaged or cut off; copy it again") from None
    except RuntimeError:
        raise InputError("the zip archive is encrypted or oddly packed; unpack it first") from None


def chosen_member(paths: list[str], wanted: str | None, whole: str, findings: Findings) -> str:
    """Of an archive's files, or a workbook's sheets."""
    chosen = [wanted] if wanted in paths else paths
    if wanted and wanted not in paths:
        chosen = [p for p in paths if wanted in (PurePosixPath(p).name, PurePosixPath(p).stem)]
    if len(chosen) == 1:
        findings.notes.append(f"the {whole}'s member {brief(chosen[0])} is read")
        return chosen[0]
    listing = ", ".join(map(brief, paths[:30])) + (", ..." if len(paths) > 30 else "")
    if not chosen:
        raise InputError(f"the {whole} has no such member; it holds {listing or 'nothing'}")
    cause = f"the {whole} holds {listing}; choose with --member"
    raise AmbiguousError(cause, "member", chosen, complete=True)
