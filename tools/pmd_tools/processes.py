"""Child processes that never outlive the command that started them."""

import contextlib
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

STOP_TIMEOUT_S = 5.0
PMD = (sys.executable, "-P", "-m", "pmd_tools")


@contextlib.contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[str]"]:
    with contextlib.ExitStack() as stack:
        with _interrupts_put_off():
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **options)
            stack.enter_context(process)
            stack.callback(_stop, process)
        yield process


def _stop(process: "subprocess.Popen[str]") -> None:
    process.terminate()
    try:
        process.wait(STOP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()


@contextlib.contextmanager
def _interrupts_put_off() -> Iterator[None]:
    """An interrupt in the middle of starting a child would leave it running, and unknown."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    if caught:
        raise KeyboardInterrupt
