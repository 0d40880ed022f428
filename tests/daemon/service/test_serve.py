"""A real daemon process, as its clients see it."""

import contextlib
import os
import signal
import tempfile
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

from pmd import Client, NoReplyError
from pmd.errors import ProtocolError
from pmd.steering.load import BLOCK_SLOTS
from support import PATIENCE_S, daemon, stop, wait_until


@pytest.fixture(scope="module")
def served():
    """One daemon for the module. Each test uses a link of its own."""
    with tempfile.TemporaryDirectory(prefix="pmd-test-", dir="/tmp") as folder:
        endpoint = f"ipc://{folder}/pmd.sock"
        environment = {"XDG_RUNTIME_DIR": folder, "PYTHONPATH": os.environ.get("PYTHONPATH", "")}
        with daemon(endpoint, env=environment) as process:
            yield endpoint
            assert "Traceback" not in stop(process)


@contextlib.contextmanager
def connected(endpoint, kind):
    with zmq.Context.instance().socket(kind) as socket:
        socket.linger, socket.rcvtimeo = 0, PATIENCE_S * 1000
        socket.connect(endpoint)
        yield socket


@pytest.fixture
def ask(served):
    with connected(served, zmq.REQ) as socket:

        def ask(message):
            socket.send(message if isinstance(message, bytes) else msgpack.packb(message))
            return msgpack.unpackb(socket.recv())

        yield ask


def observe(link, slot, **changes):
    state = {"buffer": 20, "gain_db": -2.08, "radio": "on", "arrived": 2}
    return {"v": 1, "type": "observe", "link": link, "slot": slot, **state, **changes}


def links(ask):
    return ask({"v": 1, "type": "status"})["links"]


def test_req_gets_a_decision(ask):
    reply = ask(observe("req", 5))
    assert (reply["v"], reply["type"], reply["link"], reply["slot"]) == (1, "decision", "req", 5)
    assert reply["switch"] == "on" and 0 < reply["packets"] <= 10
    assert 0 < reply["bep"] < 1e-3 and reply["tx_power_w"] > 0 and reply["mode"]


def test_an_empty_buffer_sends_nothing(ask):
    reply = ask(observe("empty", 0, buffer=0, arrived=0))
    assert [reply[key] for key in ("packets", "bep", "tx_power_w", "mode")] == [0, 0.0, 0.0, ""]


@pytest.mark.parametrize("envelope", [[], [b""], [b"tag", b"", b"\xff\0"]])
def test_dealer_gets_its_frames_back(served, envelope):
    with connected(served, zmq.DEALER) as socket:
        for payload, kind in ((msgpack.packb(observe("dealer", 0)), "decision"), (b"", "error")):
            socket.send_multipart([*envelope, payload])
            *frames, reply = socket.recv_multipart()
            assert (frames, msgpack.unpackb(reply)["type"]) == (envelope, kind)


def test_describe(ask):
    reply = ask({"v": 1, "type": "describe"})
    profile = reply["profile"]
    assert (reply["v"], reply["type"]) == (1, "describe")
    assert (profile["name"], profile["buffer_packets"], profile["slot_ms"]) == ("paper", 25, 10)


def test_errors_change_no_state(ask):
    bad = [
        (b"\xc1", "bad_message"),
        (b"x" * 5000, "too_large"),
        ({"v": 2, "type": "status"}, "bad_version"),
        ({"v": 1, "type": "dance"}, "unknown_type"),
        ({"v": 1, "type": "observe", "link": "never"}, "missing_key"),
        (observe("never", True), "bad_type"),
        (observe("pestered", 99, gain_db=float("nan")), "out_of_range"),
        (observe("pestered", 99, delivered=1), "contradiction"),
    ]
    for slot, (message, code) in enumerate(bad):
        calm, pestered = (ask(observe(link, slot)) for link in ("calm", "pestered"))
        assert {**calm, "link": "pestered"} == pestered
        before = links(ask)
        reply = ask(message)
        assert (reply["type"], reply["code"]) == ("error", code)
        assert links(ask) == before
    assert "never" not in before


def teach(ask, link):
    """Ten slots in a row, and the link's status after them."""
    for slot in range(10):
        ask(observe(link, slot))
    return links(ask)[link]


def test_a_repeated_slot_gets_the_same_decision_and_teaches_nothing(ask):
    teach(ask, "repeat")
    first, before = ask(observe("repeat", 10)), links(ask)["repeat"]
    assert ask(observe("repeat", 10)) == first
    # Another observation of that slot is another radio's, and gets what it can carry out.
    assert ask(observe("repeat", 10, buffer=0, arrived=0))["packets"] == 0 < first["packets"]
    after = links(ask)["repeat"]
    assert (after["slots"], after["repeats"]) == (11, 1)
    assert all(after[key] == before[key] for key in ("mu", "updates", "arrived"))


@pytest.mark.parametrize(("slot", "counter"), [(50, "gaps"), (0, "restarts")])
def test_a_jump_keeps_what_was_learned_and_teaches_nothing(ask, slot, counter):
    before = teach(ask, counter)
    assert ask(observe(counter, slot))["slot"] == slot
    after = links(ask)[counter]
    assert (after["slots"], after[counter]) == (11, 1)
    assert all(after[key] == before[key] for key in ("mu", "updates", "arrived"))
    # The price moves only when a block ends.
    for later in range(BLOCK_SLOTS):
        ask(observe(counter, slot + 1 + later))
    resumed = links(ask)[counter]
    assert resumed["arrived"] == before["arrived"] + 2 * BLOCK_SLOTS
    assert resumed["mu"] > before["mu"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly(endpoint, number):
    with daemon(endpoint) as process:
        process.send_signal(number)
        _, log = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0 and "Traceback" not in log
    assert not Path(endpoint.removeprefix("ipc://")).exists()


def test_client(served):
    state = {"gain_db": np.float32(-2), "radio": "on", "timeout_s": PATIENCE_S}
    with Client(served, link="client") as client:
        decision = client.observe(slot=np.int64(4), buffer=20, **state)
        assert (decision.link, decision.slot) == ("client", 4) and decision.packets
        with pytest.raises(ProtocolError, match="'buffer'") as caught:
            client.observe(slot=5, buffer=26, **state)
        assert caught.value.code == "out_of_range"
        assert client.status(timeout_s=PATIENCE_S)["links"]["client"]["slots"] == 1


def test_client_waits_out_a_missing_daemon_and_leaves_no_backlog(endpoint):
    state = {"buffer": 0, "gain_db": -7.8, "radio": "on"}
    with Client(endpoint) as client:
        assert [client.observe(slot=slot, **state) for slot in range(3)] == [None] * 3
        with pytest.raises(NoReplyError, match="pmd serve"):
            client.status(timeout_s=0.01)
        with daemon(endpoint):
            assert wait_until(lambda: client.observe(slot=3, **state, timeout_s=1)).slot == 3
            assert client.status(timeout_s=PATIENCE_S)["links"]["default"]["slots"] == 1
