"""One-line log messages on standard error, with the journal's priorities when it listens."""

import contextlib
import os
import sys

from pmd.errors import printable

_PRIORITIES = {"error": 3, "warning": 4, "info": 6}


def log(level: str, text: str) -> None:
    if _journal_listens():
        prefix = f"<{_PRIORITIES[level]}>"
    else:
        prefix = "pmd: " if level == "info" else f"pmd: {level}: "
    # A closed pipe or a full disk under the log is no reason to stop deciding.
    with contextlib.suppress(OSError):
        sys.stderr.write(f"{prefix}{printable(text)}\n")
        sys.stderr.flush()


def _journal_listens() -> bool:
    try:
        stream = os.fstat(2)
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
