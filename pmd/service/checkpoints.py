"""Restoring links at the start, and saving them off the decision path."""

import contextlib
import functools
import os
import time
from pathlib import Path
from typing import Any

from pmd.controller import Controller
from pmd.errors import PmdError
from pmd.link.snapshot import snapshot
from pmd.service.faults import Faults
from pmd.service.log import log
from pmd.service.scheduler import Scheduler
from pmd.service.state_folder import StateFolder
from pmd.service.worker import Worker
from pmd.storage import checkpoint
from pmd.storage.state import State, StateError

# Waiting radios are served between two batches of copies.
LINKS_PER_BATCH = 8


class Checkpoints:
    def __init__(
        self, path: Path, controller: Controller, scheduler: Scheduler, faults: Faults
    ) -> None:
        self._folder = StateFolder(path)
        self._controller, self._scheduler, self._faults = controller, scheduler, faults
        self.changed = False
        self._saves = self._failures = 0
        self._failed = False
        self._saved_at_s: float | None = None
        self._to_copy: list[str] = []
        self._copies: list[tuple[str, State]] = []
        try:
            self._folder.claim()
        except OSError as error:
            self._fail(error)
        else:
            self._restore()
        self._worker = Worker("checkpoints")

    def _restore(self) -> None:
        folder = self._folder
        for path in (folder.latest, folder.previous):
            if not os.path.lexists(path):
                continue
            try:
                self._load(path)
            except (StateError, OSError) as error:
                kept = path
                with contextlib.suppress(OSError):
                    kept = folder.set_aside(path)
                self._faults.report(path.name, f"a checkpoint is set aside as {kept}: {error}")
            else:
                if path == folder.latest:
                    folder.protected.discard(folder.previous)
                return

    def _load(self, path: Path) -> None:
        controller = self._controller
        links, learners = {}, set()
        for name, state in checkpoint.read(path, controller.config.profile):
            links[name] = controller.restored_link(state)
            learners.add(state["learner_name"])
        self._saved_at_s = time.monotonic() - max(time.time() - path.stat().st_mtime, 0)
        for name, link in links.items():
            controller.adopt(name, link)
        log("info", f"restored {len(links)} link(s) from {path}")
        if others := learners - {controller.config.learner.name}:
            self._faults.report(
                "learner",
                f"{path} is of the learner {min(others)}; counters and targets carry over, "
                "learning starts anew, and the file is set aside at the next save",
            )
        else:
            self._folder.protected.discard(path)

    def after_reload(self) -> None:
        """A reload is the operator's way to say that the start's warnings have been seen."""
        for topic in (self._folder.latest.name, self._folder.previous.name, "learner"):
            self._faults.clear(topic)
        if self.changed:
            self.note_change()

    def note_change(self, at_once: bool = False) -> None:
        self.changed = True
        self._scheduler.within(0 if at_once else self._interval_s, self._consider)

    @property
    def _interval_s(self) -> float:
        return self._controller.config.daemon.checkpoint_every_s

    def _consider(self) -> None:
        if self._worker.backlog or self._to_copy:
            self._scheduler.within(min(self._interval_s, 0.1), self._consider)
        elif self.changed or self._failed:
            self.changed = False
            self._to_copy = list(self._controller.links)[::-1]
            self._copy_batch()
            # Look once more even if all falls quiet, since the save may fail.
            self._scheduler.within(self._interval_s, self._consider)

    def _copy_batch(self) -> None:
        controller = self._controller
        for _ in range(min(LINKS_PER_BATCH, len(self._to_copy))):
            if (name := self._to_copy.pop()) in controller.links:
                self._copies.append((name, snapshot(controller.link(name))))
        if self._to_copy:
            self._scheduler.within(0, self._copy_batch)
        else:
            self._worker.submit(functools.partial(self._save, self._copies))
            self._copies = []

    def _save(self, links: list[tuple[str, State]]) -> None:
        try:
            self._folder.save(checkpoint.encode(self._controller.config.profile, links))
        except (OSError, PmdError) as error:
            self._fail(error)
        else:
            self._failed, self._saved_at_s = False, time.monotonic()
            self._saves += 1
            self._faults.clear("save", "checkpoints are being saved again")

    def _fail(self, error: Exception) -> None:
        self._failed = True
        reason = getattr(error, "strerror", error)
        self._faults.report(
            "save",
            f"cannot save a checkpoint in {self._folder.path}: {reason}; "
            "decisions go on, but a restart would lose what was learned since the last one",
        )
        self._failures += 1

    def close(self, save: bool) -> None:
        self._worker.finish()
        if save and (self.changed or self._failed or self._to_copy):
            links = self._controller.links
            self._save([(name, snapshot(self._controller.link(name))) for name in links])
        self._folder.close()

    def status(self) -> dict[str, Any]:
        age_s = None if self._saved_at_s is None else time.monotonic() - self._saved_at_s
        return {"age_s": age_s, "saves": self._saves, "failures": self._failures}
