"""A thread for disk work, so that no decision waits for a disk."""

import queue
import threading
from collections.abc import Callable


class Worker:
    """Runs jobs in order. Callers bound the backlog by looking at `backlog`."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._submitted = self._done = 0
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._submitted - self._done

    def submit(self, job: Callable[[], None]) -> None:
        self._submitted += 1
        self._jobs.put(job)

    def finish(self) -> None:
        self._jobs.put(None)
        self._thread.join()

    def _run(self) -> None:
        while job := self._jobs.get():
            job()
            # A job holds a copy of much state, which should not stay until the next one.
            del job
            self._done += 1
