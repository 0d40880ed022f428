"""Many clients, bad clients, and clients that must stay out."""

import contextlib
import os
import random
import signal
import stat

import msgpack
import pytest
import zmq

from pmd import Client, NoReplyError, ProtocolError
from pmd.client import Connection
from pmd.storage.checkpoint import read
from pmd.storage.packing import pack
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.remote import RealTime
from pmd_emulator.simulation import InProcess, run
from support import (
    LEAST_POWER_MW,
    PATIENCE_S,
    config,
    daemon,
    paused,
    pmd_json,
    refusal,
    setting,
    started,
    stop,
    wait_until,
)
from wire import ask, dealer, drive, new_radio, status

GOOD = {"v": 1, "type": "observe", "slot": 7, "buffer": 3, "gain_db": -7.8, "radio": "on"}
NEVER_VALID = [None, -(2**40), [1], {"a": 1}, b"on", float("nan"), True, msgpack.ExtType(1, b"")]


def malformed(draw):
    message = {**GOOD, "link": draw.choice(["default", "new"])}
    whole = msgpack.packb(message)
    match draw.randrange(6):
        case 0:
            return draw.randbytes(draw.randrange(40))
        case 1:
            return whole[: draw.randrange(len(whole))]
        case 2:
            return whole + draw.randbytes(draw.choice([1, 9, 5000]))
        case 3:
            del message[draw.choice(list(GOOD))]
        case 4:
            message[draw.choice([*message, "arrived", "sent"])] = draw.choice(NEVER_VALID)
        case 5:
            key = draw.choice(["holding_packets", "x", 3])
            message |= {
                "type": "set",
                "hold_on": True,
                "target": {key: draw.choice(NEVER_VALID[1:])},
            }
    return msgpack.packb(message)


def test_20_000_malformed_messages_change_no_state(endpoint, tmp_path):
    with daemon(endpoint, "--state-dir", tmp_path) as process:
        drive(endpoint, new_radio(), 50)
        stop(process)
    draw = random.Random(3)
    with daemon(endpoint, "--state-dir", tmp_path) as process, dealer(endpoint) as client:
        for _ in range(50):
            for _ in range(400):
                client.send(malformed(draw))
            assert {msgpack.unpackb(client.recv())["type"] for _ in range(400)} == {"error"}
        assert sum(status(endpoint)["errors"].values()) == 20_000
        # A set that changes nothing makes the daemon save what it now holds.
        ask(endpoint, "set", hold_on=False)
        assert len(stop(process).splitlines()) < 5
    # Only the time for which the radio has been silent may differ.
    after, before = (
        [pack([link, {**state, "silent_s": 0}]) for link, state in read(path, config().profile)]
        for path in (tmp_path / "checkpoint", tmp_path / "checkpoint.previous")
    )
    assert after == before != []


def test_lost_repeated_and_stale_observations_keep_the_learner_sane(endpoint):
    radio, draw, seen = new_radio(), random.Random(5), []
    with daemon(endpoint), Client(endpoint) as client:
        while radio.totals.slots < 2000:
            for _ in range(draw.randrange(1, 30)):
                seen.append(radio.observation)
                radio.step(None if draw.random() < 0.02 else decided(client, seen[-1]))
            decided(client, draw.choice(seen[-3:]))
        link = status(endpoint, "default")
    assert min(link["gaps"], link["repeats"], link["restarts"]) > 10
    assert radio.totals.power_mw < 1.08 * LEAST_POWER_MW[320, 4]
    assert radio.totals.buffer_cost == pytest.approx(4, rel=0.1)


def decided(client, observation):
    return client.observe(**dict(list(observation._asdict().items())[1:]), timeout_s=PATIENCE_S)


def test_a_restart_in_mid_run_costs_only_the_fallback_slots(endpoint, tmp_path):
    (tmp_path / "slow.toml").write_text("[radio]\nslot_ms = 25\npacket_bits = 12500\n")
    flags = ("--state-dir", tmp_path, "--config", tmp_path / "slow.toml")
    built, scenario = setting(radio={"slot_ms": 25, "packet_bits": 12500})
    radio = EmulatedRadio(scenario)

    def run_until_decided(slots):
        """The radio's clock never waits, so a slow restart only makes more slots late."""

        def enough():
            run([radio], responder, 10)
            return radio.totals.slots - radio.totals.late_decisions >= slots

        wait_until(enough)

    with contextlib.closing(Connection(endpoint)) as connection:
        with daemon(endpoint, *flags, budget_ms=None) as first:
            responder = RealTime(connection, built.profile)
            run_until_decided(20)
            stop(first)
        run([radio], responder, 10)
        with daemon(endpoint, *flags, budget_ms=None):
            run_until_decided(60)
            link = status(endpoint, "default")
    totals = radio.totals
    assert totals.late_decisions >= 10 and totals.dropped == 0
    assert link["gaps"] >= 1 and link["restarts"] == 0
    assert link["slots"] >= totals.slots - totals.late_decisions


@pytest.mark.long
def test_a_flooding_client_that_never_reads_starves_nobody(endpoint):
    with (
        daemon(endpoint, budget_ms=None) as process,
        dealer(endpoint, rcvhwm=1, sndhwm=0) as flooder,
    ):
        for number in range(40):
            drive(endpoint, new_radio(f"link {number}"), 1)
        # The whole flood is still ahead when the radio starts, however slowly it was sent.
        with paused(process):
            for _ in range(30_000):
                flooder.send(msgpack.packb({"v": 1, "type": "status"}))
        drive(endpoint, new_radio(), 20)
        refused_meanwhile = status(endpoint)["errors"].get("busy", 0)
        wait_until(lambda: status(endpoint)["errors"].get("busy", 0) > 29_000)
    assert refused_meanwhile < 29_000


def test_limits_on_links_and_size_are_refusals(endpoint):
    with daemon(endpoint, "--max-links", 2), dealer(endpoint) as client:
        for link in "ab":
            drive(endpoint, new_radio(link), 1)
        with pytest.raises(ProtocolError, match="limit of 2 links"):
            drive(endpoint, new_radio("c"), 1)
        ask(endpoint, "reset", link="a")
        assert drive(endpoint, new_radio("c"), 1)
        client.send_multipart([b"x" * 1000] * 100 + [msgpack.packb(GOOD)])
        assert msgpack.unpackb(client.recv())["code"] == "too_large"


def test_links_do_not_affect_each_other():
    alone, together = new_radio("a"), new_radio("a")
    run([alone], InProcess(config()), 300)
    run([new_radio("b", run={"seed": 1}), together], InProcess(config()), 300)
    assert alone.totals == together.totals


def test_the_default_socket_is_for_owner_and_group(runtime_dir, monkeypatch):
    monkeypatch.delenv("PMD_ENDPOINT")
    with started("serve", umask=0) as process:
        assert "listening" in process.stderr.readline()
        assert stat.S_IMODE(os.stat(f"{runtime_dir}/pmd/pmd.sock").st_mode) == 0o660


def test_a_file_at_the_sockets_path_is_left_alone(endpoint, runtime_dir):
    with open(f"{runtime_dir}/pmd.sock", "w") as file:
        file.write("mine")
    assert "not a socket" in refusal("serve", "--endpoint", endpoint)
    assert os.path.getsize(f"{runtime_dir}/pmd.sock") == 4


def test_tcp_beyond_loopback_needs_keys():
    assert "pmd keys" in refusal("serve", "--endpoint", "tcp://0.0.0.0:5555")


def test_only_a_listed_key_gets_an_answer(endpoint, tcp, tmp_path):
    pmd_json("keys", tmp_path, "--client", "friend")
    only_friend = (tmp_path / "allowed.toml").read_text()
    pmd_json("keys", tmp_path, "--client", "stranger")
    both = (tmp_path / "allowed.toml").read_text()
    (tmp_path / "allowed.toml").write_text(only_friend)
    assert "already has" in refusal("keys", tmp_path, "--client", "friend")
    assert stat.S_IMODE((tmp_path / "friend.key").stat().st_mode) == 0o600

    def described(name, timeout_s):
        with Client(tcp, key_file=name and tmp_path / f"{name}.key") as client:
            return client.describe(timeout_s=timeout_s)

    assert zmq.has("curve")
    with daemon(endpoint, "--tcp-endpoint", tcp, "--keys-dir", tmp_path) as process:
        assert described("friend", PATIENCE_S)["type"] == "describe"
        for name in ("stranger", None):
            with pytest.raises(NoReplyError):
                described(name, 0.5)
        wait_until(lambda: status(endpoint)["refused_clients"])
        (tmp_path / "allowed.toml").write_text(both)
        process.send_signal(signal.SIGHUP)
        assert any("reloaded" in line for line in process.stderr)
        assert described("stranger", PATIENCE_S)["type"] == "describe"
        stop(process)
