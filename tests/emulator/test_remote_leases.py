"""A leasing radio and a real daemon, when replies are lost and either end starts anew."""

import contextlib
import json
import time
from types import SimpleNamespace

import pytest

from pmd.client import Connection
from pmd_emulator import remote
from pmd_emulator.radio import EmulatedRadio, many_radios
from pmd_emulator.remote import LockStep, RealTime
from pmd_emulator.simulation import InProcess, run
from pmd_tools.cli import main
from support import PATIENCE_S, daemon, pmd_json, setting, started, stop, wait_until
from wire import ask, status

WAIT_SLOTS, LEASE_SLOTS = 300, 1000
FLAGS = ("--profile", "cc2420", "--delay-target-ms", 2000, "--max-wait-ms", 10 * WAIT_SLOTS)


def sparse(slots=100_000, rate=0.01):
    return setting(
        profile="cc2420",
        target={"delay_ms": 2000, "max_wait_ms": 10 * WAIT_SLOTS},
        traffic={"rate_packets": rate},
        channel={"model": "rician", "mean_gain_db": -70, "rice_factor": 100},
        run={"slots": slots, "leases": True},
    )


class Lossy(Connection):
    """Loses the next `requests` observations, or the next `replies`, without a wait."""

    requests = replies = 0
    lost = False

    def send(self, kind, body, deadline_s, tag=None):
        self.lost = kind == "observe" and bool(self.requests or self.replies)
        if self.lost and self.requests:
            self.requests -= 1
            return self.new_tag()
        self.replies -= self.lost
        return super().send(kind, body, deadline_s, tag)

    def receive(self, deadline_s):
        return None if self.lost else super().receive(deadline_s)


@pytest.fixture
def unhurried(monkeypatch):
    """Real time without its sleeps and deadlines, so that only what a test loses is late."""
    monkeypatch.setattr(remote, "DEADLINE_SHARE", 100 * PATIENCE_S)
    monkeypatch.setattr(
        remote, "time", SimpleNamespace(monotonic=time.monotonic, sleep=lambda seconds: None)
    )


def to_mid_lease(radio, responder, queued=1):
    """Until it is silent, with so many packets that the daemon has not heard of."""
    for _ in range(20_000):
        run([radio], responder, 1)
        seen = radio.observation
        if radio.leasing.slept_slots > 1 and radio.leasing.holds(seen) and seen.buffer >= queued:
            return
    raise AssertionError("no lease came")


def report_now(radio, responder):
    """Returns what the daemon has then been told."""
    told = SimpleNamespace(**vars(radio.totals))
    radio.end_lease()
    run([radio], responder, 1)
    return told


def assert_promises_kept(totals):
    assert (totals.dropped, totals.delivered + totals.queued) == (0, totals.arrived)
    assert totals.delivered > 10 and max(totals.waits) <= WAIT_SLOTS


def test_lost_requests_and_replies_lose_no_packet(endpoint, unhurried):
    built, scenario = sparse()
    radio = EmulatedRadio(scenario)
    with daemon(endpoint, *FLAGS), contextlib.closing(Lossy(endpoint)) as connection:
        responder = RealTime(connection, built.profile, leases=True)
        run([radio], responder, 2000)
        for kind in ("requests", "replies") * 3:
            to_mid_lease(radio, responder)
            setattr(connection, kind, 1)
            run([radio], responder, 500)
        told, link = report_now(radio, responder), status(endpoint, "default")
        assert (radio.totals.late_decisions, link["gaps"], link["repeats"]) == (6, 0, 3)
        assert (link["arrived"], link["delivered"]) == (told.arrived, told.delivered)
        assert link["slots"] == radio.totals.slots
        to_mid_lease(radio, responder)
        connection.replies = 5
        run([radio], responder, 1000)
        assert (radio.totals.late_decisions, status(endpoint, "default")["gaps"]) == (11, 1)
        # The radio's host starts anew. It has forgotten the lease, but the packets still wait.
        to_mid_lease(radio, responder)
        radio.end_lease()
        run([radio], RealTime(connection, built.profile, leases=True), 1000)
        assert status(endpoint, "default")["gaps"] == 2
    assert_promises_kept(radio.totals)
    assert radio.totals.messages < 0.1 * radio.totals.slots


@pytest.mark.parametrize("end", [stop, lambda process: process.kill()], ids=["clean", "killed"])
def test_a_daemon_may_restart_in_mid_lease(endpoint, tmp_path, unhurried, end):
    built, scenario = sparse()
    radio, words = EmulatedRadio(scenario), (*FLAGS, "--state-dir", tmp_path / "state")
    with contextlib.closing(Connection(endpoint)) as connection:
        with daemon(endpoint, *words) as process:
            responder = RealTime(connection, built.profile, leases=True)
            run([radio], responder, 2000)
            # This makes a checkpoint, which a kill will leave out of date.
            ask(endpoint, "set", link="default", hold_on=False)
            wait_until(lambda: [f for f in (tmp_path / "state").iterdir() if f.stat().st_size > 99])
            run([radio], responder, 500)
            to_mid_lease(radio, responder)
            end(process)
        with daemon(endpoint, *words):
            messages = radio.totals.messages
            run([radio], responder, 2000)
            told, link = report_now(radio, responder), status(endpoint, "default")
    assert_promises_kept(radio.totals)
    assert radio.totals.late_decisions == 0 and radio.totals.messages - messages < 200
    if end is stop:
        assert (link["arrived"], link["delivered"]) == (told.arrived, told.delivered)
        assert (link["slots"], link["gaps"]) == (radio.totals.slots, 0)


def test_a_radio_may_restart_in_mid_lease_and_is_steered_within_one(endpoint):
    built, scenario = sparse()
    with daemon(endpoint, *FLAGS), contextlib.closing(Connection(endpoint)) as connection:
        responder = LockStep(connection, built.profile, PATIENCE_S)
        for _ in range(2):
            run([radio := EmulatedRadio(scenario)], responder, 2000)
            to_mid_lease(radio, responder)
            assert_promises_kept(radio.totals)
        assert status(endpoint, "default")["restarts"] == 1

        idle = EmulatedRadio(sparse(rate=0)[1], "idle")
        run([idle], responder, 3 * LEASE_SLOTS)
        to_mid_lease(idle, responder, queued=0)
        assert main(["set", "--endpoint", endpoint, "--link", "idle", "--hold-on"]) == 0
        run([idle], responder, LEASE_SLOTS)
        assert idle.observation.radio == "on"

        assert main(["set", "--endpoint", endpoint, "--max-wait-ms", "100"]) == 0
        run([radio], responder, LEASE_SLOTS)
        radio.totals.waits.clear()
        run([radio], responder, 1000)
        assert max(radio.totals.waits) <= 10


def test_a_refused_list_is_left_out_once(endpoint):
    built, scenario = sparse()
    radio = EmulatedRadio(scenario)
    with daemon(endpoint, *FLAGS), contextlib.closing(Connection(endpoint)) as connection:
        responder = LockStep(connection, built.profile, PATIENCE_S)
        radio.step(radio.fallback()._replace(switch="off", lease_slots=900, lease_packets=25))
        radio.sleep(900)
        assert radio.observation.arrivals[0][0] < 899
        ask(endpoint, "observe", link="default", slot=899, buffer=0, gain_db=-70.0, radio="off")
        run([radio], responder, 2000)
        assert status(endpoint, "default")["slots"] > 1000
    assert radio.totals.delivered > 10


def test_many_leased_links_equal_a_run_in_process_and_their_recording_verifies(
    endpoint, tmp_path, capsys
):
    built, scenario = sparse(3000)
    radios, file = many_radios(scenario, ["r-1", "r-2", "r-3"]), tmp_path / "run.rec"
    run(radios, InProcess(built), 3000)
    words = ("--rate", 0.01, "--channel-model", "rician", "--mean-gain-db", -70, "--rice-factor")
    with daemon(endpoint, *FLAGS, "--record", file) as process:
        where = ("--endpoint", endpoint, "--link", "r", "--links", 3, "--slots", 3000)
        result = pmd_json("emulate", *where, *FLAGS, *words, 100, "--leases")
        stop(process)
    assert result["links"] == {r.observation.link: r.totals.summary() for r in radios}
    assert main(["replay", str(file), "--verify", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["slots"] == result["messages"] < 900
    assert main(["replay", str(file), "--link", "r-1", "--leases", "--json"]) == 0
    replayed = json.loads(capsys.readouterr().out)
    assert (replayed["slots"], replayed["arrived"]) == (3000, radios[0].totals.arrived)


def test_in_real_time_it_sleeps_keeps_to_the_clock_and_reports_when_stopped(endpoint):
    words = ("--endpoint", endpoint, "--realtime", "--leases", "--rate", 0, "--json")
    with daemon(endpoint, *FLAGS):
        began_s = time.monotonic()
        with started("emulate", *words, *FLAGS[:2]) as emulator:
            wait_until(lambda: ask(endpoint, "status")["links"])
            emulator.terminate()
            result = json.loads(emulator.communicate(timeout=PATIENCE_S)[0])
        elapsed_s, link = time.monotonic() - began_s, status(endpoint, "default")
    assert 100 < result["slots"] < 100 * elapsed_s
    if not result["late_decisions"]:
        assert link["slots"] == result["slots"] > 4 * result["messages"]
