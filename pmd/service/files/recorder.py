"""Recording turns without blocking. What a slow or full disk cannot take is lost, and counted."""

import functools
import time
from pathlib import Path
from typing import Any

import msgpack

from pmd.controller import Controller
from pmd.errors import PmdError
from pmd.link.link import Link
from pmd.link.snapshot import snapshot
from pmd.service.faults import Faults
from pmd.service.files.recording_file import RecordingFile
from pmd.service.files.worker import Worker
from pmd.service.scheduler import Scheduler
from pmd.storage.packing import pack
from pmd.storage.recording import END_BYTES, STATE, header_record, turn_record

FLUSH_AFTER_S = 0.5
BATCH_BYTES = 32_768
MAX_WAITING_BATCHES = 64


class Recorder:
    """Records come in *segments*. Each starts with a header and needs nothing before it."""

    def __init__(
        self, path: Path, controller: Controller, scheduler: Scheduler, faults: Faults
    ) -> None:
        self._path, self._file = path, RecordingFile(path)
        self._controller, self._scheduler, self._faults = controller, scheduler, faults
        self._pack = msgpack.Packer().pack
        self._batch = bytearray()
        self._batch_turns = self._turns_not_queued = self._turns_not_written = 0
        self._known_links: set[str] = set()
        self._segment, self._broken_segment = 0, -1
        self._has_header = self._must_rotate = False
        try:
            self._file.open()
        except OSError as error:
            self._complain(error.strerror)
        self._size_bytes = self._file.size_bytes if self._file.appendable else 0
        self._worker = Worker("recording", lambda error: self._complain(repr(error)))

    def before_turn(self, name: str, link: Link) -> None:
        if name in self._known_links:
            return
        if not self._has_header:
            self._has_header = True
            self._add(pack(header_record(self._controller.config)))
        self._known_links.add(name)
        self._add(pack([STATE, name, snapshot(link)]))

    def after_turn(self, link: Link, work_steps: int) -> None:
        assert link.turn
        self._batch_turns += 1
        self._add(self._pack(turn_record(link.turn.seen.report, link.turn.decision, work_steps)))

    def disturbed(self, name: str) -> None:
        self._known_links.discard(name)

    def _add(self, record: bytes) -> None:
        before_bytes = len(self._batch)
        self._batch += record
        if not before_bytes:
            self._scheduler.within(FLUSH_AFTER_S, self._flush)
        if before_bytes < BATCH_BYTES <= len(self._batch):
            self._scheduler.within(0, self._flush)

    def _flush(self) -> None:
        # A turn must not end in another segment than the one that holds its link's state.
        self._controller.settle()
        batch, turns = bytes(self._batch), self._batch_turns
        self._batch.clear()
        self._batch_turns = 0
        if not batch:
            return
        if self._worker.backlog >= MAX_WAITING_BATCHES:
            self._turns_not_queued += turns
            self._complain("the disk is too slow")
            self._begin_segment()
            return
        job = functools.partial(self._write, batch, turns, self._segment, self._must_rotate)
        self._worker.submit(job)
        self._size_bytes = len(batch) + (0 if self._must_rotate else self._size_bytes)
        part_bytes = self._controller.config.daemon.record_max_mb * 1e6 / 2
        self._must_rotate = self._size_bytes + 2 * BATCH_BYTES > part_bytes
        if self._must_rotate or self._broken_segment == self._segment:
            self._size_bytes = self._file.size_bytes
            self._begin_segment()

    def _begin_segment(self) -> None:
        self._segment += 1
        self._has_header = False
        self._known_links.clear()

    def _write(self, batch: bytes, turns: int, segment: int, rotate: bool) -> None:
        if segment != self._broken_segment:
            try:
                if rotate:
                    self._file.rotate()
                self._file.append(batch)
                # Batches that follow each other closely share one sync.
                unsynced_s = time.monotonic() - self._file.synced_at_s
                if self._worker.backlog <= 1 or unsynced_s >= FLUSH_AFTER_S:
                    self._file.sync()
            except (OSError, PmdError) as error:
                self._broken_segment = segment
                self._complain(getattr(error, "strerror", error))
            else:
                if self._worker.backlog <= 1:
                    self._faults.clear("record", "recording again")
                return
        self._turns_not_written += turns

    def _complain(self, reason: object) -> None:
        self._faults.report(
            "record", f"cannot record to {self._path}: {reason}; decisions go on, records are lost"
        )

    def close(self) -> None:
        self._flush()
        self._worker.finish()
        # A start that recorded nothing must not push aside the recording of a crash.
        if self._file.appendable:
            self._write(END_BYTES, 0, self._segment + 1, rotate=False)
        self._file.close()

    def status(self) -> dict[str, Any]:
        lost = self._turns_not_queued + self._turns_not_written
        return {"file": str(self._path), "records_lost": lost}
