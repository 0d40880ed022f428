"""Child processes that never outlive the command that started them."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pmd_tools.process.interrupts import starting_children

STOP_TIMEOUT_S = 5.0
PMD = (sys.executable, "-P", "-m", "pmd_tools")


@contextlib.contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[str]"]:
    with contextlib.ExitStack() as stack:
        with starting_children():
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
