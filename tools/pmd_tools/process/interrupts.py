"""Ctrl-C, SIGTERM and a closed terminal all unwind, so that children and scratch files go."""

import contextlib
import signal
import sys
from collections.abc import Iterator

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def unwind_on_signals() -> list[int]:
    """Returns the list to which each signal is added as it comes."""
    caught: list[int] = []

    def unwind(number: int, _: object) -> None:
        caught.append(number)
        # A second signal must not cut the cleaning short.
        if not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt

    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, unwind)
    return caught


def ignore_signals() -> None:
    """For a process that is on its way out, where one more would print a traceback."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def is_child() -> bool:
    """Whether `starting_children` began this process. Its parent then reports an interruption."""
    return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])


@contextlib.contextmanager
def signals_put_off() -> Iterator[list[int]]:
    """Yields the list of signals that have come. The first takes effect when the block ends."""
    caught: list[int] = []
    numbers = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    handlers = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])


@contextlib.contextmanager
def starting_children() -> Iterator[None]:
    """Puts signals off, since one that came now would leave a child running, and unknown.

    The children inherit a blocked SIGINT, so Ctrl-C reaches only the parent, which stops them.
    """
    with signals_put_off():
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
