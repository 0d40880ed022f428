"""A daemon for one command's own use, which touches nothing of an installed one."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from pmd.errors import PmdError
from pmd.wire.addresses import is_listening
from pmd_tools.process.children import PMD, child

START_TIMEOUT_S = 120.0
# Set when the command itself runs under systemd. They are not meant for its child.
_SERVICE_VARIABLES = (
    *("STATE_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "JOURNAL_STREAM"),
)


def socket_folder(purpose: str) -> "tempfile.TemporaryDirectory[str]":
    """Not under TMPDIR: a socket's path must be short."""
    return tempfile.TemporaryDirectory(prefix=f"pmd-{purpose}-", dir="/tmp")


def private_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _SERVICE_VARIABLES}


@contextlib.contextmanager
def private_daemon(config_file: Path, socket_file: Path) -> Iterator[None]:
    """Enters once the daemon listens at `socket_file`, which `config_file` must name."""
    command = [*PMD, "serve", f"--config={config_file}"]
    # A file, because a pipe that nobody reads would fill and stop the daemon.
    log_file = config_file.with_suffix(".log")
    with (
        log_file.open("wb") as log,
        child(command, stdout=log, stderr=subprocess.STDOUT, env=private_environment()) as daemon,
    ):
        give_up_s = time.monotonic() + START_TIMEOUT_S
        while not is_listening(socket_file):
            if daemon.poll() is not None or time.monotonic() > give_up_s:
                raise PmdError(f"the daemon did not start: {_last_words(log_file)}")
            time.sleep(0.01)
        yield
        if daemon.poll():
            raise PmdError(
                f"the daemon ended early, with status {daemon.returncode}: {_last_words(log_file)}"
            )


def _last_words(log_file: Path) -> str:
    lines = log_file.read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it logged nothing"
