"""Independent jobs on all cores."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from pmd.errors import PmdError
from pmd_tools.output.progress import REDRAW_S, progress
from pmd_tools.process.interrupts import STOP_SIGNALS

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_parallel(
    work: Callable[[Job], Result], jobs: Sequence[Job], label: str = ""
) -> list[Result]:
    """The results, in the jobs' order. `work` must be importable, and the jobs picklable."""
    workers = max(min(len(os.sched_getaffinity(0)), len(jobs)), 1)
    forking, others = multiprocessing.get_context("fork"), multiprocessing.active_children()
    # Unlike a multiprocessing.Pool, this does not hang when a worker is killed.
    with ProcessPoolExecutor(workers, forking, _leave_signals_to_the_parent) as pool:
        try:
            # Until a worker has its own handlers, a signal would make it print a traceback.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            try:
                futures = [pool.submit(_run, work, job) for job in jobs]
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            return _results(futures, label)
        except BaseException:
            for worker in set(multiprocessing.active_children()).difference(others):
                worker.terminate()
            raise


def _results(futures: Sequence[Future[Result]], label: str) -> list[Result]:
    results: list[Result] = []
    with progress(len(futures), "run", label) as advance:
        for future in futures:
            while not wait([future], REDRAW_S).done:
                advance(0)  # The bar's clock goes on through a long job.
            try:
                results.append(future.result())
            except BrokenProcessPool:
                raise PmdError(
                    "a worker was killed, perhaps for memory; try fewer --slots"
                ) from None
            advance(1)
    return results


def _run(work: Callable[[Job], Result], job: Job) -> Result:
    """SIGTERM unwinds a job, which stops its children. Between jobs a handler could miss it."""

    def unwind(*_: object) -> None:
        # A second signal must not cut the cleaning short.
        signal.signal(signal.SIGTERM, lambda *_: None)
        sys.exit(1)

    try:
        try:
            signal.signal(signal.SIGTERM, unwind)
            return work(job)
        finally:
            if signal.signal(signal.SIGTERM, signal.SIG_DFL) is not unwind:
                sys.exit(1)
    except SystemExit:
        # The executor would catch it, and go on to the next job.
        os._exit(1)


def _leave_signals_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
