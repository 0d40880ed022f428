"""Whatever happens to the gate or the daemon, the network stays."""

import json
import os
import signal
import sys
import time

import pytest

from pmd_tools.bench.gate import PROFILE
from pmd_tools.bench.gate_network import FAR_IPV6, INTERFACE, NEAR_IPV4
from pmd_tools.gate.kernel.guard import BEAT_S
from support import pmd, stop, wait_until

PROMISED_S = 6


def flows_freely(flow):
    flow.send(10, 0.01)
    return flow.await_all()


@pytest.mark.short
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=lambda n: n.name)
@pytest.mark.parametrize("victim", ["gate", "daemon"])
def test_nothing_is_lost_or_kept_waiting(lab, victim, number):
    processes = {"daemon": lab.stubborn_daemon(), "gate": lab.gate()}
    flows = lab.datagrams(), lab.datagrams(FAR_IPV6)
    for flow in flows:
        lab.hold(flow)
    struck_s = time.monotonic()
    processes[victim].send_signal(number)
    # Traffic goes on all through the failure, and is too little to fill the queue.
    while not flows[1].delays_s and flows[0].sent < 50:
        flows[0].send(2, 0.4)
    for flow in flows:
        assert flows_freely(flow)
        assert flow.arrivals_s[0] - struck_s < PROMISED_S
        assert max(flow.delays_s[later] for later in range(10, flow.sent)) < PROMISED_S
    if number == signal.SIGSTOP:
        processes[victim].send_signal(signal.SIGCONT)
        wait_until(lambda: flows[0].send(2, 0.2) or lab.held() > 2)
    elif victim == "gate":
        wait_until(lambda: not lab.rules())


def test_an_idle_gate_that_freezes_keeps_nothing_waiting(lab):
    lab.stubborn_daemon()
    lab.gate().send_signal(signal.SIGSTOP)
    flow = lab.datagrams(port=53)
    assert flows_freely(flow)
    assert max(flow.delays_s.values()) < PROMISED_S


@pytest.mark.short
def test_a_stop_lets_all_out_and_only_the_gates_own_rules_are_touched(lab):
    queue = "-j NFQUEUE --queue-num 7 --queue-bypass"
    for rule in ("-p udp --dport 9 -j DROP", f"-o other0 -m comment --comment pmd-gate {queue}"):
        lab.near.run(f"iptables -t mangle -A POSTROUTING {rule}")
    others = lab.rules()
    stale = f"-o {INTERFACE} -m comment --comment pmd-gate {queue}"
    lab.near.run(f"iptables -t mangle -A POSTROUTING {stale}")
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams()
    assert len(lab.rules()) == len(others) + 2 and not any(stale in rule for rule in lab.rules())
    lab.hold(flow)
    assert "Packets held: 10" in lab.stop(gate)
    assert flow.await_all() and lab.rules() == others
    assert lab.status()["delivered"] == 10


def test_the_guard_outlasts_systemds_signals(lab):
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams()
    lab.hold(flow)
    for number in (signal.SIGTERM, signal.SIGABRT):
        os.kill(lab.guard_id(gate), number)
    gate.kill()
    assert flow.await_all()


def test_a_guard_that_dies_is_replaced(lab):
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams()
    lab.hold(flow)
    os.kill(lab.guard_id(gate), signal.SIGKILL)
    assert flow.await_all()
    wait_until(lambda: flow.send(2, 0.2) or lab.held() > 2)
    gate.kill()
    assert flow.await_all()


def test_traffic_flows_past_a_stale_rule_and_a_new_gate_takes_over(lab):
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams()
    gate.send_signal(signal.SIGSTOP)
    os.kill(lab.guard_id(gate), signal.SIGKILL)
    gate.kill()
    gate.wait()
    wait_until(lambda: not lab.near.run("cat /proc/net/netfilter/nfnetlink_queue"))
    assert len(lab.rules()) == 2 and flows_freely(flow)
    lab.gate()
    assert len(lab.rules()) == 2
    lab.hold(flow)


def test_the_gate_waits_for_a_daemon_with_a_tail_and_follows_its_profile(lab):
    lab.gate(says="no daemon can be reached")
    flow = lab.datagrams()
    assert flows_freely(flow)
    other = lab.daemon(profile="paper")
    wait_until(lambda: "has no tail" in lab.log())
    assert flows_freely(flow)
    stop(other)
    for name in ("tail-wifi", "tail-lte"):
        right = lab.stubborn_daemon(profile=PROFILE.with_stem(name))
        wait_until(lambda name=name: f"with the profile {name}" in lab.log())
        lab.hold(flow)
        stop(right)
        assert flow.await_all()


def test_the_summary_outlasts_a_reset_and_the_daemon(lab):
    daemon = lab.stubborn_daemon()
    gate, flow = lab.gate("--json"), lab.datagrams(port=53)
    assert flows_freely(flow)
    assert not pmd("reset", "--endpoint", lab.endpoint, "--link", INTERFACE).returncode
    time.sleep(BEAT_S)
    assert flows_freely(flow)
    wait_until(lambda: flows_freely(flow) and lab.status()["tail"]["time_s"] > 3 * BEAT_S)
    assert "the gate is open" not in lab.log()
    daemon.kill()
    summary = json.loads(lab.stop(gate))
    assert summary["time_s"] > BEAT_S and summary["awake_s"] > 0


def test_a_rule_that_a_firewall_removed_comes_back_while_the_other_holds(lab):
    lab.stubborn_daemon()
    gate, flow, other = lab.gate(), lab.datagrams(), lab.datagrams(FAR_IPV6)
    lab.hold(other)
    lab.near.run("iptables -t mangle -F")
    assert flows_freely(flow)
    wait_until(lambda: "removed the gate's rule" in lab.log())
    lab.hold(flow)
    assert not other.delays_s
    lab.stop(gate)
    assert flow.await_all() and other.await_all() and not lab.rules()


def test_an_interface_may_come_late(lab):
    lab.near.run(f"ip link delete {INTERFACE}")
    assert "there is no interface air0; choose from lo" in lab.refusal()
    lab.stubborn_daemon()
    lab.gate("--wait")
    lab.network.connect()
    lab.hold(lab.datagrams())
    # What it receives starts a tail, so the gate must be listening on the new interface.
    far = lab.socket(lab.far)
    wait_until(lambda: far.sendto(b"x", (NEAR_IPV4, 9)) and lab.status()["tail"]["awake_s"])


def test_the_gate_outlasts_a_bounce_and_a_new_interface_of_the_same_name(lab):
    lab.stubborn_daemon()
    gate, far = lab.gate(), lab.socket(lab.far)
    lab.hold(lab.datagrams())
    for state in ("down", "up"):
        lab.near.run(f"ip link set {INTERFACE} {state}")
    lab.hold(lab.datagrams())
    lab.near.run(f"ip link delete {INTERFACE}")
    lab.network.connect()
    flow, before_s = lab.datagrams(), lab.status()["tail"]["awake_s"]
    lab.hold(flow)
    wait_until(
        lambda: far.sendto(b"x", (NEAR_IPV4, 9)) and lab.status()["tail"]["awake_s"] > before_s
    )
    lab.stop(gate)
    assert flow.await_all()


def test_a_second_gate_is_refused_and_harms_nothing(lab):
    lab.stubborn_daemon()
    lab.gate()
    assert "stop the gate that runs on this interface" in lab.refusal()
    lab.hold(lab.datagrams())


def test_what_is_missing_is_named(lab):
    assert "apt-get install iptables" in lab.refusal(prefix=["env", f"PATH={sys.prefix}/none"])
    assert "needs CAP_NET_ADMIN;" in lab.refusal(prefix=["setpriv", "--bounding-set=-net_admin"])
    assert "nothing was measured: no daemon" in lab.refusal("--dry-run", "--duration-s=0.1")
    assert not lab.rules()
