"""Progress on a terminal: a bar with the lab extra, and else a one-line counter."""

import contextlib
import importlib.util
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence

from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import Responder, Watcher, run

QUIET_S = 1.0
REDRAW_S = 0.25
STRIDE_S = 0.05
MOST_STRIDE_SLOTS = 16_384
CLEAR_LINE = "\r\x1b[K"


@contextlib.contextmanager
def progress(total: int | None, unit: str, label: str = "") -> Iterator[Callable[[int], object]]:
    """Yields a function that takes the number of units just done."""
    if not sys.stderr.isatty():
        yield lambda done: None
    elif importlib.util.find_spec("tqdm"):
        from tqdm import tqdm

        with tqdm(
            total=total, unit=unit, desc=label, delay=QUIET_S, miniters=0, leave=False
        ) as bar:
            yield bar.update
    else:
        count, whole = 0, f" of {total:,}" if total else ""

        def advance(done: int) -> None:
            nonlocal count
            count += done

        with _status_line(lambda: f"{label or 'running'}: {count:,}{whole} {unit}s"):
            yield advance


def working(label: str) -> contextlib.AbstractContextManager[None]:
    """For work that has no units to count: shows the time that it has taken."""
    return _status_line(lambda: label) if sys.stderr.isatty() else contextlib.nullcontext()


@contextlib.contextmanager
def _status_line(text: Callable[[], str]) -> Iterator[None]:
    ended, start_s = threading.Event(), time.monotonic()

    def draw() -> None:
        if ended.wait(QUIET_S):
            return
        with contextlib.suppress(OSError):  # the terminal was closed
            while not ended.wait(REDRAW_S):
                line = f"{CLEAR_LINE}{text()}, {time.monotonic() - start_s:.0f} s"
                print(line, end="", file=sys.stderr, flush=True)
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def run_with_progress(
    radios: Sequence[EmulatedRadio],
    responder: Responder,
    slots: int,
    watchers: Sequence[Watcher] = (),
) -> None:
    with contextlib.closing(strides(slots)) as counts:
        for count in counts:
            run(radios, responder, count, watchers)


def strides(slots: int, least_slots: int = 1) -> Generator[int, None, None]:
    """Counts of slots that add up to `slots`, each about a moment's work, with a progress bar."""
    stride = max(16, least_slots)
    with progress(slots, "slot") as advance:
        while slots:
            count, start_s = min(stride, slots), time.monotonic()
            yield count
            advance(count)
            slots -= count
            quick = time.monotonic() - start_s < STRIDE_S
            stride = max(min(2 * stride, MOST_STRIDE_SLOTS) if quick else stride // 2, least_slots)
