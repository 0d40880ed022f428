"""What the Python and the C client must both do. Each has a subclass with its `new_client`."""

import os
import random
import signal
import threading

import pytest
import zmq

from pmd import Decision, ProtocolError
from pmd.wire import protocol
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES
from pmd_tools.cli import main
from support import PATIENCE_S, daemon, paused, stop, wait_until
from wire import status

CAPACITY = 1000
ASLEEP = {"gain_db": -8.0, "radio": "off", "timeout_s": PATIENCE_S}


class MockDaemon(threading.Thread):
    """Sends all from 3 packets on, and leases below that. `faults` befall the next requests."""

    def __init__(self, endpoint):
        super().__init__()
        self.taken, self.requests, self.faults, self.lease = [], 0, [], (10, 3)
        self._router = zmq.Context.instance().socket(zmq.ROUTER)
        self._router.linger = 0
        self._router.bind(endpoint)
        self._stopping, self.switch = False, "off"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._stopping = True
        self.join()

    def run(self):
        with self._router:
            while not self._stopping:
                if self._router.poll(10):
                    self._answer(*self._router.recv_multipart())

    def _answer(self, client, tag, payload):
        fault = self.faults.pop(0) if self.faults else None
        try:
            seen = protocol.read_observation(protocol.decode(payload), CAPACITY, ("on", "off"))
        except ProtocolError as error:
            reply = protocol.encode_error(error)
        else:
            if fault != "request" and [seen] != self.taken[-1:]:
                self.taken.append(seen)
            sends = seen.buffer >= self.lease[1]
            decision = Decision(
                seen.link, seen.slot, 0.0, self.switch, seen.buffer * sends, 0.0, ""
            )
            leased = decision if seen.arrivals is None else decision.with_lease(*self.lease)
            reply = protocol.encode_decision(leased)
        self.requests += 1
        if not fault:
            self._router.send_multipart([client, tag, reply])


def lease(decision):
    return decision.lease_slots, decision.lease_packets


class ClientRules:
    @pytest.fixture
    def mock(self, endpoint):
        with MockDaemon(endpoint) as mock:
            yield mock

    @pytest.fixture
    def leased(self, mock, endpoint):
        """A client whose lease began in slot 1."""
        with self.new_client(endpoint, leases=True) as client:
            assert lease(client.observe(slot=0, buffer=0, **ASLEEP)) == (0, 0)
            assert lease(client.observe(slot=1, buffer=0, **ASLEEP)) == (10, 3)
            yield client

    def unanswered(self, client, mock, fault, **seen):
        mock.faults, requests = [fault], mock.requests
        assert client.observe(**ASLEEP | seen | {"timeout_s": 0.01}) is None
        wait_until(lambda: mock.requests > requests)

    def test_without_leases_each_call_is_sent_as_it_is(self, mock, endpoint):
        with self.new_client(endpoint) as client:
            client.observe(slot=0, buffer=0, **ASLEEP)
            seen = {"buffer": 2, "arrived": 2, "gain_age_slots": 7, "arrivals": [(3, 2)]}
            assert lease(client.observe(slot=5, **seen, **ASLEEP)) == (10, 3)
            assert lease(client.observe(slot=6, buffer=2, **ASLEEP)) == (0, 0)
            client.observe(slot=7, buffer=2, awake_us=0, **ASLEEP)
        found = [seen[-4:-1] for seen in mock.taken]
        assert found == [(0, None, None), (7, ((3, 2),), None), (0, None, None), (0, None, 0)]

    def test_a_lease_ends_by_its_slots_or_its_packets(self, leased, mock):
        for slot in range(2, 11):
            decision = leased.observe(slot=slot, buffer=0, **ASLEEP)
            assert (decision.slot, decision.switch, *lease(decision)) == (slot, "off", 11 - slot, 3)
        for slot, buffer, arrived in [(11, 0, 0), (12, 1, 1), (12, 1, 1), (13, 1, 0), (14, 3, 2)]:
            decision = leased.observe(slot=slot, buffer=buffer, arrived=arrived, **ASLEEP)
        assert (decision.packets, mock.requests) == (3, 4)
        assert [seen.slot for seen in mock.taken] == [0, 1, 11, 14]
        assert (mock.taken[-1].arrived, mock.taken[-1].arrivals) == (3, ((11, 1), (13, 2)))

    def test_the_counts_of_the_first_slot_are_kept(self, leased, mock):
        leased.observe(slot=2, buffer=3, arrived=3, **ASLEEP)
        leased.observe(slot=3, buffer=1, sent=3, delivered=2, awake_us=900, **ASLEEP)
        leased.observe(slot=4, buffer=1, awake_us=0, **ASLEEP)
        leased.end_lease()
        leased.observe(slot=5, buffer=1, gain_age_slots=3, awake_us=0, **ASLEEP)
        assert mock.taken[-1][1:] == (5, 1, -8.0, "off", 0, 0, 3, 2, 3, (), 900, 0)

    def test_the_time_awake_is_always_of_the_slot_that_sent_counts(self, leased, mock):
        leased.observe(slot=2, buffer=0, awake_us=40, **ASLEEP)
        leased.observe(slot=3, buffer=0, sent=1, awake_us=700, **ASLEEP)
        leased.observe(slot=4, buffer=0, awake_us=10, **ASLEEP)
        leased.observe(slot=5, buffer=0, **ASLEEP)
        leased.observe(slot=6, buffer=3, arrived=3, awake_us=0, **ASLEEP)
        found = [(seen.slot, seen.awake_us) for seen in mock.taken[2:]]
        assert found == [(3, 700), (4, 10), (6, None)]

    def test_a_lease_outlasts_a_tail_and_any_other_packet_ends_it(self, leased, mock):
        mock.switch, on = "on", ASLEEP | {"radio": "on"}
        assert lease(leased.observe(slot=2, buffer=0, other_packets=2, **on)) == (10, 3)
        assert leased.observe(slot=3, buffer=0, **on).switch == "on"
        assert leased.observe(slot=4, buffer=0, **ASLEEP).switch == "off"
        leased.observe(slot=5, buffer=0, other_packets=1, **on)
        assert [(seen.slot, seen.other_packets) for seen in mock.taken[2:]] == [(2, 2), (5, 1)]

    def test_a_caller_may_sleep_through_slots(self, leased, mock):
        decision = leased.observe(slot=6, buffer=2, arrived=2, arrivals=[(2, 1), (4, 1)], **ASLEEP)
        assert lease(decision) == (5, 3)
        leased.observe(slot=9, buffer=3, arrived=1, **ASLEEP)
        assert mock.taken[-1].arrivals == ((2, 1), (4, 1), (8, 1)) and mock.requests == 3

    def test_a_radio_that_leaves_its_lease_reports_at_once(self, leased, mock):
        leased.observe(slot=2, buffer=1, arrived=1, **ASLEEP | {"radio": "on"})
        leased.observe(slot=3, buffer=1, **ASLEEP)
        leased.observe(slot=4, buffer=0, sent=1, delivered=1, **ASLEEP)
        leased.observe(slot=9, buffer=0, **ASLEEP)
        leased.observe(slot=10, buffer=0, arrivals=[], **ASLEEP)
        leased.observe(slot=0, buffer=0, **ASLEEP)
        found = [(seen.slot, seen.arrivals) for seen in mock.taken[2:]]
        assert found == [(2, ((1, 1),)), (4, None), (9, None), (10, ()), (0, None)]

    def test_a_report_never_outgrows_a_message(self, leased, mock):
        mock.lease, most = (CAPACITY, CAPACITY), MAX_ARRIVAL_ENTRIES
        leased.observe(slot=11, buffer=0, **ASLEEP)
        for count in range(1, most + 1):
            leased.observe(slot=11 + count, buffer=count, arrived=1, **ASLEEP)
        assert len(mock.taken[-1].arrivals) == most
        too_many = [(300 + slot, 1) for slot in range(700)]
        leased.observe(slot=1000, buffer=most + 700, arrived=700, arrivals=too_many, **ASLEEP)
        assert (mock.taken[-1].slot, mock.taken[-1].arrivals) == (1000, None)

    @pytest.mark.parametrize("fault", ["request", "reply"])
    def test_a_lost_message_loses_no_packet(self, leased, mock, fault):
        draw, buffer, arrived, sent, offered, losses = random.Random(1), 0, 0, 0, [], 0
        for slot in range(2, 300):
            seen = {"slot": slot, "buffer": buffer, "arrived": arrived, "sent": sent}
            if buffer >= 3 and draw.random() < 0.3:
                self.unanswered(leased, mock, fault, **seen, delivered=sent)
                sent, losses = buffer, losses + 1
            else:
                sent = leased.observe(**seen, delivered=sent, **ASLEEP).packets
            arrived = draw.choice([0, 0, 1, 2])
            offered += [(slot, arrived)] * (arrived > 0)
            buffer += arrived - sent
        leased.end_lease()
        leased.observe(
            slot=300, buffer=buffer, arrived=arrived, sent=sent, delivered=sent, **ASLEEP
        )
        assert losses > 10 and len(mock.taken) < 100
        assert [entry for seen in mock.taken[1:] for entry in seen.arrivals] == offered
        assert sum(seen.arrived - seen.delivered for seen in mock.taken) == buffer

    def test_a_longer_silence_is_a_gap_after_the_lease_is_reported(self, leased, mock):
        self.unanswered(leased, mock, "request", slot=5, buffer=3, arrived=3)
        self.unanswered(leased, mock, "request", slot=6, buffer=0, sent=3, delivered=3)
        leased.observe(slot=7, buffer=0, **ASLEEP)
        assert lease(leased.observe(slot=8, buffer=0, **ASLEEP)) == (10, 3)
        found = [(seen.slot, seen.arrivals) for seen in mock.taken[2:]]
        assert found == [(5, ((4, 3),)), (7, None), (8, ())]

    def test_a_refusal_is_raised_and_not_repeated(self, leased, mock):
        with pytest.raises(ProtocolError, match="sums to 1"):
            leased.observe(slot=5, buffer=3, arrived=3, arrivals=[(2, 1)], **ASLEEP)
        assert leased.observe(slot=6, buffer=3, **ASLEEP).packets == 3
        assert (mock.taken[-1].arrivals, mock.requests) == (None, 4)

    def test_a_real_daemon_counts_every_packet_through_a_stall_and_a_restart(
        self, endpoint, tmp_path
    ):
        flags = (
            "--profile",
            "cc2420-within-slot",
            "--delay-target-ms",
            500,
            "--state-dir",
            tmp_path,
        )
        draw, offered = random.Random(2), []
        seen = ASLEEP | {"slot": 0, "buffer": 0, "gain_db": -70.0}

        def run_slot(**changes):
            decision = client.observe(**seen | changes)
            sent = decision.packets if decision else min(seen["buffer"], 1)
            offered.append(int(draw.random() < 0.05))
            seen.update(slot=len(offered), buffer=seen["buffer"] - sent + offered[-1])
            seen.update(arrived=offered[-1], sent=sent, delivered=sent)
            seen.update(radio=decision.switch if decision else "on")
            return decision

        def run_into_a_lease(slots):
            for _ in range(slots):
                run_slot()
            assert any(run_slot().lease_slots > 2 and seen["buffer"] for _ in range(1000))

        with self.new_client(endpoint, leases=True) as client:
            with daemon(endpoint, *flags) as process:
                run_into_a_lease(300)
                client.end_lease()
                with paused(process):
                    os.waitpid(process.pid, os.WUNTRACED)
                    assert run_slot(timeout_s=0.01) is None
                run_into_a_lease(300)
                stop(process)
            with daemon(endpoint, *flags):
                run_into_a_lease(300)
                client.end_lease()
                queued = seen["buffer"]
                run_slot()
                link = status(endpoint, "default")
        assert (link["slots"], link["gaps"], link["restarts"]) == (len(offered), 0, 0)
        assert link["arrived"] == link["delivered"] + queued == sum(offered[:-1])
        assert link["leased_slots"] > 0.7 * len(offered)

    def test_a_time_out_of_0_still_reports(self, mock, endpoint):
        with self.new_client(endpoint) as client:
            client.observe(slot=0, buffer=0, **ASLEEP)
            client.observe(slot=1, buffer=0, **ASLEEP | {"timeout_s": 0})
            wait_until(lambda: len(mock.taken) == 2)

    def test_a_child_and_its_parent_both_get_answers(self, mock, endpoint):
        with self.new_client(endpoint) as client:
            assert client.observe(slot=0, buffer=0, **ASLEEP)
            assert self.observe_in_child(client, slot=1, buffer=4, **ASLEEP).packets == 4
            assert client.observe(slot=2, buffer=5, **ASLEEP).packets == 5

    def test_a_refused_key_is_answered_once_it_is_listed(self, endpoint, tcp, tmp_path):
        allowed = tmp_path / "allowed.toml"
        main(["keys", str(tmp_path), "--client", "friend"])
        only_friend = allowed.read_text()
        main(["keys", str(tmp_path), "--client", "late"])
        both = allowed.read_text()
        allowed.write_text(only_friend)
        with (
            daemon(endpoint, "--tcp-endpoint", tcp, "--keys-dir", tmp_path) as process,
            self.new_client(tcp, key_file=tmp_path / "late.key") as client,
        ):
            seen = {"slot": 0, "buffer": 0} | ASLEEP | {"timeout_s": 0.01}
            wait_until(lambda: status(endpoint)["refused_clients"])
            assert client.observe(**seen) is None
            allowed.write_text(both)
            process.send_signal(signal.SIGHUP)
            wait_until(lambda: client.observe(**seen))
