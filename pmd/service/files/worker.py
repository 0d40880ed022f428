"""A thread for disk work, so that no decision waits for a disk. No thread fails unseen."""

import queue
import threading
from collections.abc import Callable

from pmd.errors import brief
from pmd.service.faults import Faults


class Worker:
    """Runs jobs in order. Callers bound the backlog by looking at `backlog`.

    What a job raises goes to `on_error`, and the next job runs.
    """

    def __init__(self, name: str, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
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
            try:
                job()
            except Exception as error:
                self._on_error(error)
            # A job holds a copy of much state, which should not stay until the next one.
            del job
            self._done += 1


def warn_of_dead_threads(faults: Faults) -> None:
    """From now on, any thread of this process that ends in an exception leaves a warning."""
    print_traceback = threading.excepthook

    def warn(death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "without a name"
        faults.report(
            f"thread {name}",
            f"the thread {name} has died of {brief(death.exc_value, 200)}; restart the daemon",
        )
        print_traceback(death)

    threading.excepthook = warn
