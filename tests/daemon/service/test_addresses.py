"""Addresses that come late, vanish, are forbidden or belong to another."""

import ctypes
import errno
import os
import platform
import shutil
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

import pytest

from pmd import Client, NoReplyError
from support import PATIENCE_S, PMD, daemon, paused, pmd_json, refusal, stop, wait_until
from wire import dealer, status

SOCKET_CALLS = {"x86_64": 41, "aarch64": 198}


def warnings(endpoint):
    return " ".join(status(endpoint)["warnings"])


def port_of(tcp):
    return int(tcp.rpartition(":")[2])


def test_a_tcp_address_that_is_not_free_yet_is_tried_again(endpoint, tcp):
    holder = socket.create_server(("127.0.0.1", port_of(tcp)))
    with holder, daemon(endpoint, "--tcp-endpoint", tcp) as process:
        assert "another program" in warnings(endpoint) and "tcp_endpoint" in warnings(endpoint)
        assert "daemon.endpoint" in refusal("serve", "--endpoint", tcp, exit_code=1)
        holder.close()
        wait_until(lambda: not warnings(endpoint))
        assert status(tcp)["version"]
        assert stop(process).count("cannot listen") == 1


def test_an_interface_that_is_not_there_leaves_the_local_socket_working(endpoint, tmp_path):
    pmd_json("keys", tmp_path)
    with daemon(endpoint, "--tcp-endpoint", "tcp://absent0:5555", "--keys-dir", tmp_path):
        assert "no such address or interface" in warnings(endpoint)


def test_a_wrong_second_address_is_blamed_on_its_own_setting(endpoint):
    message = refusal("serve", "--endpoint", endpoint, "--tcp-endpoint", "tcp://127.0.0.1:0")
    assert "tcp_endpoint" in message


def allow_only_local_sockets():
    """The seccomp filter of RestrictAddressFamilies=AF_UNIX."""
    load, jump_if_equal, give = 0x20, 0x15, 0x06
    program = [
        (load, 0, 0, 0),
        (jump_if_equal, 0, 3, SOCKET_CALLS[platform.machine()]),
        (load, 0, 0, 16),
        (jump_if_equal, 1, 0, socket.AF_UNIX),
        (give, 0, 0, 0x0005_0000 | errno.EAFNOSUPPORT),
        (give, 0, 0, 0x7FFF_0000),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    prctl, no_new_privileges, set_seccomp = ctypes.CDLL(None).prctl, 38, 22
    assert prctl(no_new_privileges, 1, 0, 0, 0) == 0
    assert prctl(set_seccomp, 2, struct.pack("HP", len(program), ctypes.addressof(code))) == 0


@pytest.mark.skipif(platform.machine() not in SOCKET_CALLS, reason="needs a system call's number")
def test_tcp_in_the_sandbox_names_the_drop_in(endpoint, tcp):
    with daemon(endpoint, "--tcp-endpoint", tcp, preexec_fn=allow_only_local_sockets):
        assert "tcp.conf" in warnings(endpoint)
    assert "tcp.conf" in refusal("serve", "--endpoint", tcp, preexec_fn=allow_only_local_sockets)


def wake_ups(process):
    texts = [path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/status")]
    return sum(int(text.split("\nvoluntary_ctxt_switches:")[1].split()[0]) for text in texts)


def sleeps_for(process, seconds):
    before = wake_ups(process)
    time.sleep(seconds)
    return wake_ups(process) == before


def test_a_removed_socket_is_made_again_and_keys_stay_with_tcp(runtime_dir, tcp, tmp_path):
    path = Path(runtime_dir, "run/pmd.sock")
    endpoint = f"ipc://{path}"
    pmd_json("keys", tmp_path)
    flags = ("--tcp-endpoint", tcp, "--keys-dir", tmp_path)
    with daemon(endpoint, *flags, umask=0) as process, dealer(endpoint) as connected:
        for remove in (
            path.unlink,
            lambda: shutil.rmtree(path.parent),
            lambda: path.parent.rename(f"{runtime_dir}/moved"),
        ):
            connected.send(b"?")
            assert connected.recv()
            remove()
            assert not warnings(endpoint)
            assert path.stat().st_mode & 0o777 == 0o660
        with Client(tcp) as keyless, pytest.raises(NoReplyError):
            keyless.describe(timeout_s=0.2)
        wait_until(lambda: sleeps_for(process, 1.1))
        assert stop(process).count("is made again") == 3
    assert not path.exists()


def test_a_successors_socket_is_left_alone(runtime_dir, tcp):
    folder = Path(runtime_dir, "run")
    endpoint = f"ipc://{folder}/pmd.sock"
    with daemon(endpoint, "--tcp-endpoint", tcp) as first, paused(first):
        shutil.rmtree(folder)
        with daemon(endpoint, "--max-links", 7):
            first.send_signal(signal.SIGCONT)
            wait_until(lambda: "another program" in warnings(tcp))
            stop(first)
            assert status(endpoint)["max_links"] == 7


def test_paths_in_a_private_tmp_are_announced(endpoint, tmp_path):
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("needs a mount namespace")
    private, seen = tmp_path / "systemd-private-1-pmd.service-a/tmp", tmp_path / "the tmp"
    private.mkdir(parents=True)
    seen.mkdir()
    mounted = ["unshare", "-rm", "sh", "-c", 'mount --bind "$1" "$2" && shift 2 && exec "$@"', "-"]
    words = ["serve", "--endpoint", endpoint, "--record", seen / "r", "--state-dir", tmp_path / "s"]
    with subprocess.Popen([*mounted, private, seen, *PMD, *words]) as process:
        try:
            (warning,) = status(endpoint)["warnings"]
        finally:
            process.kill()
    assert "deletes at each stop" in warning and "record_file" in warning


def connections_to(port):
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return {row[2] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "01"}


def test_a_removed_key_loses_its_connection_and_no_other_does(endpoint, tcp, tmp_path):
    pmd_json("keys", tmp_path, "--client", "kept", "--client", "removed")
    allowed, file = tmp_path / "allowed.toml", tmp_path / "pmd.toml"
    both = allowed.read_text()
    file.write_text("")

    def reload(keys, news):
        allowed.write_text(keys)
        os.kill(process.pid, signal.SIGHUP)
        assert any(news in line for line in process.stderr)
        status(endpoint)

    flags = ("--tcp-endpoint", tcp, "--keys-dir", tmp_path, "--config", file)
    with (
        daemon(endpoint, *flags) as process,
        Client(tcp, key_file=tmp_path / "kept.key") as kept,
    ):
        kept.describe(timeout_s=PATIENCE_S)
        only_kept = connections_to(port_of(tcp))
        with Client(tcp, key_file=tmp_path / "removed.key") as removed:
            removed.describe(timeout_s=PATIENCE_S)
            both_connections = connections_to(port_of(tcp))
            file.write_text("a mistake")
            reload(both.partition("\nremoved =")[0], "old configuration")
            assert removed.observe(slot=0, buffer=0, gain_db=-5, radio="on", timeout_s=0.3) is None
            wait_until(lambda: connections_to(port_of(tcp)) & both_connections == only_kept)
        assert kept.status(timeout_s=PATIENCE_S)["links"] == {}
        reload("", "admits nobody")
        with pytest.raises(NoReplyError):
            kept.describe(timeout_s=0.3)
        file.write_text("")
        reload(both, "reloaded")
        with Client(tcp, key_file=tmp_path / "removed.key") as listed_again:
            assert listed_again.describe(timeout_s=PATIENCE_S)
