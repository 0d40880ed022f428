import os
import tempfile

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def runtime_dir():
    # Not tmp_path: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pmd-test-", dir="/tmp") as folder:
        yield folder


@pytest.fixture
def endpoint(runtime_dir):
    return f"ipc://{runtime_dir}/pmd.sock"


@pytest.fixture(autouse=True)
def no_outside_daemon(monkeypatch, runtime_dir):
    """A test must never reach a daemon, a state folder or a systemd that it did not set up."""
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "STATE_DIRECTORY", "JOURNAL_STREAM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", runtime_dir)
    monkeypatch.setenv("PMD_ENDPOINT", f"ipc://{runtime_dir}/pmd.sock")
