import multiprocessing
import warnings
from pathlib import Path

import msgpack
import pytest

from client_rules import ASLEEP, ClientRules, MockDaemon
from pmd import Client
from pmd.wire import addresses
from support import PATIENCE_S, daemon, wait_until
from wire import dealer


class TestPythonClient(ClientRules):
    new_client = Client

    def observe_in_child(self, client, **seen):
        def observe():
            with client:
                results.put(client.observe(**seen))

        forking = multiprocessing.get_context("fork")
        results, child = forking.Queue(), forking.Process(target=observe, daemon=True)
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child.start()
        decision = results.get(timeout=PATIENCE_S)
        child.join(PATIENCE_S)
        assert child.exitcode == 0
        return decision

    def test_a_value_that_cannot_be_sent_is_not_kept(self, leased):
        with pytest.raises(TypeError):
            leased.observe(slot=2, buffer=3, **ASLEEP | {"gain_db": object()})
        assert leased.observe(slot=3, buffer=3, **ASLEEP).packets == 3


def test_a_client_finds_a_system_daemon_that_comes_later(runtime_dir, monkeypatch):
    monkeypatch.delenv("PMD_ENDPOINT")
    monkeypatch.setattr(addresses, "SYSTEM_SOCKET", Path(runtime_dir, "system/pmd.sock"))
    seen = {"slot": 0, "buffer": 0} | ASLEEP | {"timeout_s": 0.01}
    with Client() as client:
        assert client.observe(**seen) is None
        addresses.SYSTEM_SOCKET.parent.mkdir()
        with MockDaemon(f"ipc://{addresses.SYSTEM_SOCKET}"):
            wait_until(lambda: client.observe(**seen))


def test_a_peer_that_comes_back_with_its_routing_id_is_answered(endpoint):
    def describes(socket):
        socket.send(msgpack.packb({"v": 1, "type": "describe"}))
        return msgpack.unpackb(socket.recv())["type"] == "describe"

    with daemon(endpoint), dealer(endpoint, routing_id=b"radio") as first:
        assert describes(first)
        with dealer(endpoint, routing_id=b"radio") as second:
            assert describes(second)
