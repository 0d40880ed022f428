import os
import socket
import sys
import tempfile

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Without cached bytecode, every `pmd` process would compile its imports again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
pytest.register_assert_rewrite("client_rules")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--short", action="store_true", help="leave out the cases marked long")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--short"):
        return
    seen, left_out = set(), []
    for item in items:
        if mark := item.get_closest_marker("long"):
            kept = mark.kwargs.get("but", [])
            is_kept = item.function not in seen if kept == "first" else _case_of(item) in kept
            seen.add(item.function)
            if not is_kept:
                left_out.append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


def _case_of(item):
    return item.callspec.id if hasattr(item, "callspec") else None


@pytest.fixture
def runtime_dir():
    # Not tmp_path: a socket's path must be short.
    with tempfile.TemporaryDirectory(prefix="pmd-test-", dir="/tmp") as folder:
        yield folder


@pytest.fixture
def endpoint(runtime_dir):
    return f"ipc://{runtime_dir}/pmd.sock"


@pytest.fixture
def tcp():
    """A loopback endpoint. Bound here but not listening, its port is given to nobody else."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{holder.getsockname()[1]}"


@pytest.fixture(autouse=True)
def no_outside_daemon(monkeypatch, runtime_dir):
    """A test must never reach a daemon, a state folder or a systemd that it did not set up."""
    folders = ("STATE_DIRECTORY", "RUNTIME_DIRECTORY")
    for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC", "JOURNAL_STREAM", "INVOCATION_ID", *folders):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_RUNTIME_DIR", runtime_dir)
    monkeypatch.setenv("PMD_ENDPOINT", f"ipc://{runtime_dir}/pmd.sock")
