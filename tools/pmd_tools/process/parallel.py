"""Independent jobs on all cores."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import TypeVar

from pmd_tools.output.progress import REDRAW_S, progress
from pmd_tools.process.interrupts import STOP_SIGNALS

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], label: str = ""
) -> list[Result]:
    """The results, in the jobs' order. `work` must be importable, and the jobs picklable."""
    results: list[Result] = []
    workers = max(min(len(os.sched_getaffinity(0)), len(jobs)), 1)
    with contextlib.ExitStack() as stack:
        # Until a worker has its own handlers, a signal would make it print a traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            forking = multiprocessing.get_context("fork")
            pool = stack.enter_context(forking.Pool(workers, _leave_signals_to_the_parent))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        advance = stack.enter_context(progress(len(jobs), "run", label))
        pending = pool.imap(functools.partial(_run, work), jobs)
        while len(results) < len(jobs):
            try:
                results.append(pending.next(REDRAW_S))
                advance(1)
            except multiprocessing.TimeoutError:
                advance(0)  # The bar's clock goes on through a long job.
    return results


def _run(work: Callable[[Job], Result], job: Job) -> Result:
    """SIGTERM unwinds a job, which stops its children. Between jobs a handler could miss it."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        return work(job)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
