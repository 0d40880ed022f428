"""What commands print and write."""

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pmd.errors import InputError, printable


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def table_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def print_table(rows: Sequence[Sequence[str]]) -> None:
    for line in table_lines(rows):
        print(line)


def refuse_foreign_file(path: Path, signature: str, instead: str) -> None:
    """For a file whose name the user did not choose. One that pmd wrote begins with `signature`."""
    if not os.path.isfile(path):
        return
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(signature)) in (signature.encode(), b""):
            return
    raise InputError(
        f"{path} is here already, and pmd did not write it; move it, or give {instead}"
    )


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a scratch path that becomes `path` only if the block ends well.

    Enter it before a long run: a path that cannot be written is then refused at once.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file; choose another path")
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        yield scratch
        scratch.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
