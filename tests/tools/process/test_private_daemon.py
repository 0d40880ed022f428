import os
import socket
from pathlib import Path

import pytest

from pmd.errors import PmdError
from pmd_tools.process.private_daemon import private_daemon
from support import pmd_json


def test_a_demo_under_systemd_leaves_the_services_things_alone(tmp_path, runtime_dir):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"{runtime_dir}/notify")
        service = {"STATE_DIRECTORY": str(tmp_path), "NOTIFY_SOCKET": manager.getsockname()}
        assert pmd_json("demo", "--slots", 20, env={**os.environ, **service})["slots"] == 20
        with pytest.raises(BlockingIOError):
            manager.recv(100, socket.MSG_DONTWAIT)
    assert not any(tmp_path.iterdir())


def test_a_daemon_that_does_not_start_is_quoted(runtime_dir):
    file = Path(runtime_dir, "bad.toml")
    file.write_text("nonsense = 1\n")
    with (
        pytest.raises(PmdError, match=r"did not start.*nonsense"),
        private_daemon(file, file.with_name("pmd.sock")),
    ):
        pass
