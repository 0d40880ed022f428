"""The start: the links of the newest checkpoint that can be used, read one at a time."""

import contextlib
import os
import time
from pathlib import Path

from pmd.controller import Controller
from pmd.errors import brief
from pmd.service.faults import Faults
from pmd.service.files.state_folder import LATEST, PREVIOUS, StateFolder
from pmd.service.log import log
from pmd.storage import checkpoint
from pmd.storage.state import StateError

TOPICS = (LATEST, PREVIOUS, "learner", "unusable links")


def restore_links(folder: StateFolder, controller: Controller, faults: Faults) -> float | None:
    """Returns the age in seconds of the checkpoint that was used, if any was."""
    for path in (folder.latest, folder.previous):
        if not os.path.lexists(path):
            continue
        try:
            age_s = max(time.time() - path.stat().st_mtime, 0)
            whole = _load(path, age_s, controller, faults)
        except (StateError, OSError) as error:
            for name in list(controller.links):
                controller.forget(name)
            kept = path
            with contextlib.suppress(OSError):
                kept = folder.set_aside(path)
            faults.report(path.name, f"a checkpoint is set aside as {kept}: {error}")
        else:
            if whole:
                folder.protected.discard(path)
            if path == folder.latest:
                folder.protected.discard(folder.previous)
            return age_s
    return None


def _load(path: Path, age_s: float, controller: Controller, faults: Faults) -> bool:
    """True if all that the file holds is now in use. One unusable link costs no other its state."""
    learners, unusable = set(), {}
    for name, state in checkpoint.read(path, controller.config.profile):
        try:
            controller.saving.restore(name, state, age_s)
        except StateError as error:
            unusable[name] = str(error)
        else:
            learners.add(state["learner_name"])
    reason = next(iter(unusable.values()), "")
    if unusable and not controller.links:
        raise StateError(reason)
    log("info", f"restored {len(controller.links)} link(s) from {path}")
    if unusable:
        faults.report(
            "unusable links",
            f"{len(unusable)} link(s) of {path} start cold, {brief(list(unusable), 200)}: "
            f"{reason}; the file is set aside at the next save",
        )
    if others := learners - {controller.config.learner.name}:
        faults.report(
            "learner",
            f"{path} is of the learner {min(others)}; counters and targets carry over, "
            "learning starts anew, and the file is set aside at the next save",
        )
    return not (unusable or others)
