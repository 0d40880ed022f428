"""Carrying the links over a restart that has no state folder to carry them.

Only systemd can make a sandboxed service's state folder again, and only at a start. Until then
the last checkpoint waits in the runtime folder.
"""

import contextlib
import functools
import os
from pathlib import Path

from pmd.service.files.state_folder import LATEST, StateFolder


def handover_path() -> Path | None:
    runtime = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(runtime, "handover") if runtime else None


def take_over(state_path: Path) -> None:
    """Move a waiting checkpoint in, unless the operator has put another one there."""
    waiting = handover_path()
    if not (waiting and (waiting / LATEST).exists()):
        return
    if not os.path.lexists(state_path / LATEST):
        with (
            contextlib.closing(StateFolder(state_path)) as folder,
            (waiting / LATEST).open("rb") as file,
        ):
            folder.save(iter(functools.partial(file.read, 65_536), b""))
    import shutil  # It loads two compression libraries, which the daemon should not keep.

    shutil.rmtree(waiting)
