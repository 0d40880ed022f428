"""The emulator over a socket: against a real daemon, and against mocks that answer late."""

import contextlib
import json
import threading
import time

import msgpack
import pytest
import zmq

from pmd.client import Connection
from pmd.config.options import to_table
from pmd.errors import InputError
from pmd.wire import protocol
from pmd.wire.messages import Decision, Observation
from pmd_emulator import remote
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.remote import LockStep, RealTime
from pmd_emulator.simulation import run, simulate
from support import PATIENCE_S, config, daemon, pmd_json, refusal, setting, started, wait_until


def test_lock_step_equals_the_same_seed_in_process_and_may_start_first(endpoint):
    expected = simulate(*setting(run={"slots": 1500, "seed": 5})).summary()
    words = ("--slots", 1500, "--seed", 5, "--timeout-s", PATIENCE_S, "--json")
    with started("emulate", "--endpoint", endpoint, *words) as emulator:
        # A socket that takes one request and goes proves that the emulator was first.
        with zmq.Context() as context, context.socket(zmq.ROUTER) as mute:
            mute.bind(endpoint)
            assert mute.poll(PATIENCE_S * 1000)
        with daemon(endpoint):
            output, log = emulator.communicate(timeout=PATIENCE_S)
    assert emulator.returncode == 0, log
    assert {key: json.loads(output)[key] for key in expected} == expected


def test_lock_step_rides_out_a_restart_and_checks_the_new_profile(endpoint):
    built, scenario = setting()
    radio = EmulatedRadio(scenario)
    with contextlib.closing(Connection(endpoint)) as connection:
        responder = LockStep(connection, built.profile, PATIENCE_S)
        for _ in range(2):
            with daemon(endpoint):
                run([radio], responder, 50)
        assert (radio.totals.slots, radio.totals.late_decisions) == (100, 0)
        with daemon(endpoint, "--on-power-mw", 80), pytest.raises(InputError, match="on_power_mw"):
            run([radio], responder, 50)


def test_lock_step_gives_up_on_a_missing_daemon(endpoint):
    message = refusal("emulate", "--endpoint", endpoint, "--timeout-s", 0.05, exit_code=1)
    assert endpoint in message and "pmd serve" in message


def test_a_profile_mismatch_names_the_key(endpoint):
    with daemon(endpoint, "--buffer", 30):
        for mode in (["--realtime"], ["--timeout-s", PATIENCE_S]):
            message = refusal("emulate", "--endpoint", endpoint, "--slots", 6000, *mode)
            assert "buffer_packets is 25 here and 30 there" in message


def test_real_time_with_no_daemon_falls_back_in_every_slot(endpoint):
    result = pmd_json("emulate", "--endpoint", endpoint, "--realtime", "--slots", 30)
    assert (result["slots"], result["late_decisions"], result["dropped"]) == (30, 30, 0)
    assert result["delivered"] > 0 and result["power_mw"] > 320


@contextlib.contextmanager
def mock_daemon(endpoint, profile, is_late):
    """Holds back each late slot's decision, and sends it just before the next timely one.

    Yields the kinds of request seen, and the slots whose decisions were sent late.
    """
    kinds, sent_late, done = [], [], threading.Event()

    def serve(router):
        held = []
        while not done.is_set():
            if not router.poll(10):
                continue
            *envelope, payload = router.recv_multipart()
            request = msgpack.unpackb(payload)
            kinds.append(request["type"])
            if request["type"] == "describe":
                reply = protocol.encode("describe", {"profile": to_table(profile)})
            else:
                slot = request["slot"]
                decision = Decision(request["link"], slot, 0.0, "on", 0, 0.0, "")
                reply = protocol.encode("decision", decision._asdict())
                if is_late(slot):
                    held.append((slot, [*envelope, reply]))
                    continue
                while held:
                    late_slot, frames = held.pop()
                    router.send_multipart(frames)
                    sent_late.append(late_slot)
            router.send_multipart([*envelope, reply])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.linger = 0
        router.bind(endpoint)
        thread = threading.Thread(target=serve, args=(router,))
        thread.start()
        try:
            yield kinds, sent_late
        finally:
            done.set()
            thread.join()


def test_real_time_finds_a_daemon_and_never_applies_a_late_reply(endpoint):
    profile, answers = config(radio={"slot_ms": 40}).profile, []
    with contextlib.closing(Connection(endpoint)) as connection:
        responder = RealTime(connection, profile)

        def answered_just_after_late_replies():
            answers.extend(responder.answer([Observation("a", len(answers), 0, -7.8, "on")]))
            return sum(any(answers[slot + 1 : slot + 2]) for slot in sent_late) >= 3

        with mock_daemon(endpoint, profile, lambda slot: slot % 2) as (kinds, sent_late):
            wait_until(answered_just_after_late_replies)
    assert not any(answers[1::2])
    assert all(answer.slot == slot for slot, answer in enumerate(answers) if answer)
    # Asking again after a late slot would double the next slot's round trips.
    assert kinds.index("observe") == kinds.count("describe")


def test_a_starved_radio_asks_in_every_slot_and_says_so_once(endpoint, monkeypatch):
    monkeypatch.setattr(remote, "MOST_LAG_S", 0.05)
    profile, alarms = config().profile, []
    with (
        mock_daemon(endpoint, profile, lambda slot: False) as (kinds, _),
        contextlib.closing(Connection(endpoint)) as connection,
    ):
        responder = RealTime(connection, profile, on_starved=lambda: alarms.append("starved"))
        wait_until(lambda: any(responder.answer([Observation("a", 0, 0, -7.8, "on")])))
        before = kinds.count("observe")
        for slot in range(1, 11):
            time.sleep(3 * profile.slot_s)
            responder.answer([Observation("a", slot, 0, -7.8, "on")])
        wait_until(lambda: kinds.count("observe") >= before + 10)
    assert alarms == ["starved"]


def test_a_daemon_that_is_slower_than_a_slot_still_hears_from_the_radio(endpoint):
    profile = config().profile
    with zmq.Context() as context, context.socket(zmq.ROUTER) as slow:
        slow.linger = 0
        slow.bind(endpoint)

        def observed():
            responder.answer([Observation("a", 0, 0, -7.8, "on")])
            while slow.poll(0):
                *envelope, payload = slow.recv_multipart()
                if msgpack.unpackb(payload)["type"] == "observe":
                    return True
                reply = protocol.encode("describe", {"profile": to_table(profile)})
                slow.send_multipart([*envelope, reply])
            return False

        with contextlib.closing(Connection(endpoint)) as connection:
            responder = RealTime(connection, profile)
            wait_until(observed)


def test_lock_step_takes_a_reply_that_comes_after_it_has_asked_again(endpoint, monkeypatch):
    monkeypatch.setattr(remote, "RETRY_S", 0.01)
    profile, decision = config().profile, Decision("a", 0, 0.0, "on", 0, 0.0, "")

    def answer_only_the_first_try(slow):
        tries = []
        while len(tries) < 2 and slow.poll(PATIENCE_S * 1000):
            *envelope, payload = slow.recv_multipart()
            if msgpack.unpackb(payload)["type"] == "observe":
                tries.append(envelope)
            else:
                reply = protocol.encode("describe", {"profile": to_table(profile)})
                slow.send_multipart([*envelope, reply])
        slow.send_multipart([*tries[0], protocol.encode("decision", decision._asdict())])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as slow:
        slow.linger = 0
        slow.bind(endpoint)
        thread = threading.Thread(target=answer_only_the_first_try, args=(slow,))
        thread.start()
        with contextlib.closing(Connection(endpoint)) as connection:
            responder = LockStep(connection, profile, PATIENCE_S)
            assert responder.answer([Observation("a", 0, 0, -7.8, "on")]) == [decision]
        thread.join()


def test_a_real_time_run_that_is_stopped_reports_its_slots(endpoint):
    words = ("emulate", "--endpoint", endpoint, "--realtime", "--slots", 100_000, "--json")
    with mock_daemon(endpoint, config().profile, lambda slot: False) as (kinds, _):
        with started(*words) as emulator:
            wait_until(lambda: "observe" in kinds)
            emulator.terminate()
            output, log = emulator.communicate(timeout=PATIENCE_S)
        asked = kinds.count("observe")
    assert emulator.returncode == 0 and "error" not in log
    assert asked <= json.loads(output)["slots"] < 100_000
