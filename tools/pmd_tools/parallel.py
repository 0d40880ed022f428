"""Independent jobs on all cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from pmd_tools.progress import REDRAW_S, progress

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], label: str = ""
) -> list[Result]:
    """The results, in the jobs' order. `work` must be importable, and the jobs picklable."""
    results: list[Result] = []
    workers = max(min(len(os.sched_getaffinity(0)), len(jobs)), 1)
    pool = multiprocessing.get_context("fork").Pool(workers, _leave_signals_to_the_parent)
    with pool, progress(len(jobs), "run", label) as advance:
        pending = pool.imap(work, jobs)
        while len(results) < len(jobs):
            try:
                results.append(pending.next(REDRAW_S))
                advance(1)
            except multiprocessing.TimeoutError:
                advance(0)  # The bar's clock goes on through a long job.
    return results


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # Unwinding stops any process that a job has started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
