"""The gate's core against the daemon's, with no sockets, on a clock of the test's own."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd.controller import Controller
from pmd.errors import PmdError
from pmd.wire.protocol import decode, encode, observation_body, read_observation
from pmd_tools.bench.gate import PROFILE
from pmd_tools.gate.holder import Counts, Holder, Kernel
from pmd_tools.gate.packets import TCP, UDP, Packet
from pmd_tools.gate.policy import Policy
from pmd_tools.gate.radio import default_hold_s, radio_of
from pmd_tools.gate.saving import Saving
from support import config

READING = Packet(UDP, b"\2" * 4, 5683, 40_000, 100)
SEGMENT = Packet(TCP, b"\2" * 4, 1883, 40_000, 100)
STUBBORN = {"name": "threshold", "threshold_packets": 1000}


class Host:
    def __init__(self, radio="wifi", delay_ms=500, **learner):
        profile = str(PROFILE.with_stem(f"tail-{radio}"))
        built = config(profile=profile, target={"delay_ms": delay_ms}, learner=learner)
        self.controller = Controller(built)
        description = self.controller.describe()
        self.now_s, self.held, self.counts, self.reports = 1000.0, [], Counts(), 0
        self._ids = itertools.count()
        self.written_bytes = 0
        kernel, hold_s = (
            Kernel(self._release, lambda _: self.written_bytes),
            default_hold_s(description),
        )
        self.holder = Holder(
            "a", radio_of(description), Policy(), kernel, self.counts, hold_s, self.now_s
        )
        self.stall(0)

    def _release(self, last_id):
        self.held = [packet_id for packet_id in self.held if packet_id > last_id]

    def _ask(self, observation):
        self.reports += 1
        model, message = self.controller.model, encode("observe", observation_body(observation))
        checked = read_observation(decode(message), model.capacity, model.power.names)
        return self.controller.decide(checked)

    def wait(self, seconds):
        end_s = self.now_s + seconds
        while (due_s := self.holder.due_s(self.now_s)) <= end_s:
            self.now_s = max(due_s, self.now_s)
            self.holder.advance(self.now_s, self._ask)
        self.stall(end_s - self.now_s)

    def stall(self, seconds):
        self.now_s += seconds
        self.holder.advance(self.now_s, self._ask)

    def send(self, packet=READING):
        """Whether it is still held afterwards."""
        self.held.append(packet_id := next(self._ids))
        if not self.holder.outgoing(packet, packet_id, None, self.now_s):
            self.held.remove(packet_id)
        return packet_id in self.held

    def receive(self, packet=READING):
        self.holder.incoming(packet, self.now_s)

    def close(self):
        self.holder.close(self.now_s, self._ask)
        return self.controller.status()["links"]["a"]


PACKETS = [READING, SEGMENT, SEGMENT._replace(size_bytes=1500), READING._replace(far_port=53), None]


@settings(max_examples=40)
@given(
    st.sampled_from(["wifi", "lte"]),
    st.sampled_from([{}, STUBBORN]),
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.001, 0.02, 0.3, 7]),
            st.booleans(),
            st.sampled_from([0, 1, 1, 3, 150]),
            st.sampled_from(PACKETS),
        ),
        max_size=20,
    ),
)
def test_any_traffic_is_reported_by_the_rules_and_leaves(radio, learner, steps):
    host = Host(radio, 2000, **learner)
    for pause_s, is_late, count, packet in steps:
        (host.stall if is_late else host.wait)(pause_s)
        for _ in range(count):
            host.send(packet)
        if not count:
            host.written_bytes += 50
            host.receive(packet)
    host.wait(host.holder.max_hold_s + 0.001)
    assert not host.held
    link = host.close()
    assert link["arrived"] == link["delivered"] == host.counts.packets
    assert not any(link[key] for key in ("dropped", "gaps", "clashes", "restarts"))
    if not any(is_late for _, is_late, _, _ in steps):
        assert host.counts.longest_hold_s <= host.holder.max_hold_s + 1e-6


@pytest.mark.parametrize(
    ("radio", "delay_ms", "gap_s"), [("wifi", 500, 0.1), ("wifi", 500, 5), ("lte", 30_000, 20)]
)
def test_the_default_longest_hold_leaves_the_target_met(radio, delay_ms, gap_s):
    host, draws = Host(radio, delay_ms), random.Random(1)
    for _ in range(300):
        host.wait(draws.expovariate(1 / gap_s))
        host.send()
    link = host.close()
    assert link["target_met"], link["why"]
    assert 1e3 * host.counts.total_hold_s / 300 < 1.1 * delay_ms


def test_an_idle_gate_reports_once_in_a_lease():
    host = Host()
    host.wait(60)
    assert host.reports <= 10


def test_an_exchange_shares_one_wake_up_and_is_no_saving_in_itself():
    host = Host("lte", 10_000, **STUBBORN)
    for _ in range(5):
        assert host.send(SEGMENT)
        host.wait(host.holder.max_hold_s)
        for _ in range(3):
            host.wait(0.1)
            host.receive(SEGMENT)
            assert not host.send(SEGMENT)
        host.wait(60)
    tail = host.close()["tail"]
    assert tail["awake_s"] == tail["awake_at_once_s"] == 5 * 12


def test_what_waits_in_a_socket_is_counted_and_a_large_write_opens_the_gate():
    host = Host("lte", 60_000, **STUBBORN)
    assert host.send(SEGMENT)
    for _ in range(10):
        host.written_bytes += 50
        host.wait(6)
    assert host.held
    host.written_bytes += 100_000
    host.wait(3)
    assert not host.held
    link = host.close()
    assert link["arrived"] == 12 and link["tail"]["awake_at_once_s"] > 60


def test_a_busy_flow_with_replies_is_held_again():
    host, held = Host(), 0
    for _ in range(1000):
        held += host.send(SEGMENT)
        host.wait(0.005)
        if not host.held:
            host.receive(SEGMENT)
        host.wait(0.015)
    assert held > 700


def test_a_caller_is_answered_through_its_handshakes_but_not_for_ever():
    host, is_held = Host("lte", 10_000, **STUBBORN), []
    for _ in range(8):
        host.receive(SEGMENT)
        host.wait(0.15)
        is_held.append(host.send(SEGMENT))
    assert is_held == [False] * 6 + [True] * 2


def test_an_answer_does_not_overtake_its_flow():
    host = Host(**STUBBORN)
    assert host.send(SEGMENT)
    host.receive(SEGMENT)
    assert host.send(READING)
    assert not host.send(SEGMENT) and not host.held


def test_large_packets_open_the_gate_until_they_stop_and_small_ones_do_not():
    host = Host(**STUBBORN)
    for size_bytes, is_held in ((200, True), (1500, False)):
        for _ in range(300):
            host.wait(0.01)
            host.receive(SEGMENT._replace(size_bytes=size_bytes))
        assert host.send() is is_held
    assert not host.held
    host.wait(1.01)
    assert host.send()


def test_a_profile_without_a_tail_is_named():
    with pytest.raises(PmdError, match="paper, has no tail"):
        radio_of(Controller(config()).describe())


def test_a_run_counts_only_its_own_time_also_through_a_reset():
    def tail(time_s, power_mw):
        times = {"time_s": time_s, "awake_s": time_s / 10, "awake_at_once_s": time_s / 2}
        return {**times, "power_mw": power_mw, "power_at_once_mw": 100}

    saving = Saving()
    saving.begin(tail(100, 10))
    assert saving.summary() is None
    saving.add(tail(200, 20))
    saving.add(tail(50, 60))
    assert saving.summary().items() >= tail(150, 40).items()
