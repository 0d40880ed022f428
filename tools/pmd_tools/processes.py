"""Child processes that never outlive the command that started them."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import Any

STOP_TIMEOUT_S = 5.0
PMD = (sys.executable, "-P", "-m", "pmd_tools")


@contextlib.contextmanager
def child(command: Sequence[str], **options: Any) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
