"""Saving links off the decision path, one at a time, so that a save takes little memory."""

import functools
import os
import queue
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pmd.controller import Controller
from pmd.errors import PmdError
from pmd.service.faults import Faults
from pmd.service.files.handover import handover_path, take_over
from pmd.service.files.path_watch import PathWatch
from pmd.service.files.restoring import TOPICS, restore_links
from pmd.service.files.state_folder import StateFolder
from pmd.service.files.worker import Worker
from pmd.service.log import log
from pmd.service.scheduler import Scheduler
from pmd.service.systemd import sandbox
from pmd.storage import checkpoint
from pmd.storage.state import State

# How soon to look again whether the writer can take a link: first, and at the latest.
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.0005, 0.1


class _AbandonedError(Exception):
    """The daemon stops in the middle of a save."""


class _Save:
    """A save under way. The main thread copies links, and the worker writes them."""

    def __init__(self, names: Iterable[str]) -> None:
        self.to_copy = list(names)[::-1]
        self.copies: queue.SimpleQueue[tuple[str, State] | None] = queue.SimpleQueue()
        self.pause_s = FIRST_PAUSE_S

    def __iter__(self) -> Iterator[tuple[str, State]]:
        yield from iter(self.copies.get, None)
        if self.to_copy:
            raise _AbandonedError


class Checkpoints:
    def __init__(
        self,
        path: Path,
        watch: PathWatch,
        controller: Controller,
        scheduler: Scheduler,
        faults: Faults,
    ) -> None:
        self._folder, self._watch = StateFolder(path), watch
        self._controller, self._scheduler, self._faults = controller, scheduler, faults
        self.changed = False
        self._saves = self._failures = 0
        self._failed = False
        self._saved_at_s: float | None = None
        self._under_way: _Save | None = None
        self._longest_step_s = 0.0
        try:
            take_over(path)
        except OSError as error:
            self._fail(error)
        try:
            self._folder.claim()
        except OSError as error:
            self._fail(error)
        else:
            if (age_s := restore_links(self._folder, controller, faults)) is not None:
                self._saved_at_s = time.monotonic() - age_s
                watch.add(self._folder.latest)
        self._worker = Worker("checkpoints", self._fail)

    def after_reload(self) -> None:
        """A reload is the operator's way to say that the start's warnings have been seen."""
        for topic in TOPICS:
            self._faults.clear(topic)
        if self.changed:
            self.note_change()

    def restore_file(self) -> None:
        """Save at once if the checkpoint or its folder is gone, even with nothing new to save."""
        if self._worker.backlog:
            self._scheduler.within(LONGEST_PAUSE_S, self.restore_file)
        elif self._is_gone():
            log("warning", f"{self._folder.latest} was removed; saving again")
            self.note_change(at_once=True)

    def _is_gone(self) -> bool:
        was_saved = self._saved_at_s is not None
        return self._folder.was_removed() or (
            was_saved and not os.path.lexists(self._folder.latest)
        )

    def _needs_restart(self) -> bool:
        return self._folder.was_removed() and sandbox.only_a_restart_makes(self._folder.path)

    def note_change(self, at_once: bool = False) -> None:
        self.changed = True
        self._scheduler.within(0 if at_once else self._interval_s, self._consider)

    @property
    def _interval_s(self) -> float:
        return self._controller.config.daemon.checkpoint_every_s

    def _consider(self) -> None:
        if self._worker.backlog or self._under_way:
            self._scheduler.within(min(self._interval_s, LONGEST_PAUSE_S), self._consider)
        elif self._needs_restart():
            raise sandbox.RestartNeededError(self._folder.path)
        elif self.changed or self._failed:
            self.changed, self._longest_step_s = False, 0.0
            self._under_way = _Save(self._controller.links)
            self._worker.submit(functools.partial(self._write, self._under_way))
            self._copy_one()
            # Look once more even if all falls quiet, since the save may fail.
            self._scheduler.within(self._interval_s, self._consider)

    def _copy_one(self) -> None:
        """Waiting radios are served between two copies."""
        save = self._under_way
        assert save
        if not self._worker.backlog:
            self._under_way = None  # The writer has failed.
            return
        if not save.copies.empty():
            save.pause_s = min(2 * save.pause_s, LONGEST_PAUSE_S)
        elif save.to_copy:
            save.pause_s = FIRST_PAUSE_S
            if (name := save.to_copy.pop()) in self._controller.links:
                began_s = time.thread_time()
                save.copies.put((name, self._controller.saving.saved_link(name)))
                self._longest_step_s = max(self._longest_step_s, time.thread_time() - began_s)
        if save.to_copy:
            self._scheduler.within(save.pause_s, self._copy_one)
        else:
            save.copies.put(None)
            self._under_way = None

    def _write(self, links: Iterable[tuple[str, State]]) -> None:
        try:
            self._folder.save(checkpoint.encode(self._controller.config.profile, links))
        except _AbandonedError:
            self.changed = True
        except Exception as error:
            self._fail(error)
        else:
            self._failed, self._saved_at_s = False, time.monotonic()
            self._watch.add(self._folder.latest)
            self._faults.clear("save", "checkpoints are being saved again")
            # Last, so that whoever sees the count finds all the rest done.
            self._saves += 1

    def _fail(self, error: Exception) -> None:
        self._failed = True
        expected = isinstance(error, OSError | PmdError)
        reason = (getattr(error, "strerror", None) or error) if expected else repr(error)
        self._faults.report(
            "save",
            f"cannot save a checkpoint in {self._folder.path}: {reason}; "
            "decisions go on, but a restart would lose what was learned since the last one",
        )
        self._failures += 1

    def close(self, save: bool) -> None:
        if self._under_way:
            self._under_way.copies.put(None)
        self._worker.finish()
        if save and (self.changed or self._failed or self._is_gone()):
            if self._needs_restart() and (path := handover_path()):
                self._folder.close()
                self._folder = StateFolder(path)
            controller = self._controller
            self._write(
                (name, controller.saving.saved_link(name)) for name in list(controller.links)
            )
        self._folder.close()

    def status(self) -> dict[str, Any]:
        age_s = None if self._saved_at_s is None else time.monotonic() - self._saved_at_s
        return {
            "age_s": age_s,
            "saves": self._saves,
            "failures": self._failures,
            "longest_step_ms": 1e3 * self._longest_step_s,
        }
