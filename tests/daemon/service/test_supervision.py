"""What a supervisor and an operator are told, and what a power cut would leave."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import msgpack
import pytest

from pmd import Client, NoReplyError
from pmd.wire import connection
from pmd_tools.replay import recordings
from support import PATIENCE_S, daemon, paused, started, stop, wait_until
from wire import ask, dealer, drive, new_radio, status


def test_readiness_waits_for_room_in_systemds_queue(endpoint, runtime_dir):
    name = f"{runtime_dir}/notify"
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        contextlib.ExitStack() as senders,
    ):
        manager.bind(name)
        manager.settimeout(PATIENCE_S)

        def fill():
            """A sender's own buffer may fill before the queue does."""
            other = senders.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            count = 0
            with contextlib.suppress(BlockingIOError):
                while other.sendto(b"other", socket.MSG_DONTWAIT, name):
                    count += 1
            return count

        queued = sum(iter(fill, 0))
        with daemon(endpoint, env=os.environ | {"NOTIFY_SOCKET": name}):
            assert [manager.recv(64) for _ in range(queued + 1)][-1] == b"READY=1"


def test_reloads_all_through_the_start_end_nothing(endpoint):
    with started("serve", "--endpoint", endpoint) as process:
        wait_until(lambda: "zmq" in Path(f"/proc/{process.pid}/maps").read_text())

        def listens_after_a_reload():
            assert process.poll() is None
            process.send_signal(signal.SIGHUP)
            return os.path.exists(endpoint.removeprefix("ipc://"))

        wait_until(listens_after_a_reload)
        assert status(endpoint)["version"]
        stop(process)


def test_a_silent_system_socket_points_to_systemd(endpoint, monkeypatch):
    monkeypatch.setattr(connection, "SYSTEM_SOCKET", Path(endpoint.removeprefix("ipc://")))
    with Client(endpoint) as client, pytest.raises(NoReplyError) as silence:
        client.status(timeout_s=0.01)
    assert "systemctl status pmd" in str(silence.value) and "pmd serve" not in str(silence.value)


def test_an_idle_daemon_makes_its_removed_checkpoint_again(endpoint, tmp_path):
    file = tmp_path / "state/checkpoint"
    with daemon(endpoint, "--state-dir", file.parent) as process:
        drive(endpoint, new_radio(), 5)
        stop(process)
    with daemon(endpoint, "--state-dir", file.parent):
        for saves, remove in enumerate((lambda: shutil.rmtree(file.parent), file.unlink), 1):
            remove()
            wait_until(lambda saves=saves: status(endpoint)["checkpoint"]["saves"] == saves)
            assert file.exists()


def test_a_removed_recording_starts_again(endpoint, tmp_path):
    file, radio = tmp_path / "folder/r", new_radio()
    with daemon(endpoint, "--record", file) as process:
        shutil.rmtree(file.parent)
        wait_until(lambda: drive(endpoint, radio, 100) and file.exists())
        lost = status(endpoint)["recording"]["records_lost"]
        assert "the file was removed" in stop(process)
    result = recordings.verify(file)
    assert result["verified"] and result["slots"] + lost == radio.totals.slots


def test_a_folder_that_only_systemd_can_make_costs_a_restart_and_no_state(runtime_dir, tmp_path):
    run, state = Path(runtime_dir, "run"), tmp_path / "state"
    endpoint = f"ipc://{run}/pmd.sock"
    unit = {"INVOCATION_ID": "1", "RUNTIME_DIRECTORY": str(run), "STATE_DIRECTORY": str(state)}
    radio = new_radio()
    for removed in (state, run):
        run.mkdir(exist_ok=True)
        state.mkdir(exist_ok=True)
        with daemon(endpoint, env=os.environ | unit) as process:
            drive(endpoint, radio, 5)
            ask(endpoint, "set", hold_on=True)
            wait_until(lambda: status(endpoint)["checkpoint"]["saves"])
            drive(endpoint, radio, 5)
            with paused(process):
                shutil.rmtree(removed)
                # In place of the sandbox's read-only parent, this keeps it from being made.
                removed.symlink_to("nowhere")
            _, log = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 1 and f"{removed} was removed" in log
        removed.unlink()
    with daemon(endpoint, env=os.environ | unit):
        assert status(endpoint, "default")["slots"] == 20
    assert not (run / "handover").exists()


def observation(link, slot=0):
    state = {"buffer": 3, "gain_db": -7.8, "radio": "on"}
    return msgpack.packb({"v": 1, "type": "observe", "link": link, "slot": slot, **state})


def test_decision_time_counts_the_wait_behind_a_slow_job_and_no_idle_time(endpoint, tmp_path):
    file, stall_s = tmp_path / "pmd.toml", 0.4
    file.write_text("")
    with daemon(endpoint, "--config", file) as process, dealer(endpoint) as radio:
        waited_s = 0
        for slot in range(2):
            began_s = time.monotonic()
            radio.send(observation("a", slot))
            radio.recv()
            waited_s = max(waited_s, time.monotonic() - began_s)
            time.sleep(stall_s / 2)
        assert status(endpoint)["decision_us"]["max"] < 1e6 * (waited_s + stall_s / 2)
        # The reload reads this pipe, and so lasts until it is closed.
        file.unlink()
        os.mkfifo(file)
        process.send_signal(signal.SIGHUP)
        with file.open("w"):
            for slot in range(2, 10):
                radio.send(observation("a", slot))
            time.sleep(stall_s)
        for _ in range(8):
            radio.recv()
        assert status(endpoint)["decision_us"]["p50"] >= 1e6 * stall_s


def test_decision_time_counts_the_wait_behind_other_links(endpoint):
    with daemon(endpoint) as process, dealer(endpoint) as radios:
        radios.send(b"?")
        radios.recv()
        with paused(process):
            for link in range(200):
                radios.send(observation(str(link)))
            began_s = time.monotonic()
        for _ in range(200):
            radios.recv()
        times_us = status(endpoint)["decision_us"]
        waited_us = 1e6 * (time.monotonic() - began_s)
    # The median waits for a hundred new links, and the first only for its own.
    assert waited_us / 10 < times_us["p50"] < times_us["max"] < waited_us


TELLS_OF_SYNCS = """
import os, sys
from pmd_tools.cli import main
def fsync(descriptor, real=os.fsync):
    real(descriptor)
    print(os.fstat(descriptor).st_ino, os.fstat(descriptor).st_size, flush=True)
os.fsync = fsync
main(sys.argv[1:])
"""


def test_a_recording_and_its_name_are_synced_while_the_daemon_runs(endpoint, tmp_path):
    file, syncs = tmp_path / "r", tmp_path / "syncs"
    command = [sys.executable, "-c", TELLS_OF_SYNCS, "serve", "--endpoint", endpoint]
    with (
        syncs.open("w") as out,
        subprocess.Popen([*command, "--record", file], stdout=out) as serve,
    ):
        try:
            drive(endpoint, new_radio(), 20)
            wait_until(lambda: f"{file.stat().st_ino} {file.stat().st_size}\n" in syncs.read_text())
            wait_until(lambda: f"{tmp_path.stat().st_ino} " in syncs.read_text())
        finally:
            serve.kill()
