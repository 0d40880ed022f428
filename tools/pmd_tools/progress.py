"""Progress bars, on a terminal and with the lab extra. Otherwise nothing is shown."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator, Sequence

from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import Responder, Watcher, run


@contextlib.contextmanager
def progress(total: int, unit: str, label: str = "") -> Iterator[Callable[[int], object]]:
    """Yields a function that takes the number of units just done."""
    if not (sys.stderr.isatty() and importlib.util.find_spec("tqdm")):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, desc=label, delay=1, leave=False) as bar:
        yield bar.update


def run_with_progress(
    radios: Sequence[EmulatedRadio],
    responder: Responder,
    slots: int,
    watchers: Sequence[Watcher] = (),
) -> None:
    stride = 100
    with progress(slots, "slot") as advance:
        for start in range(0, slots, stride):
            count = min(stride, slots - start)
            run(radios, responder, count, watchers)
            advance(count)
