"""What is held, what passes, and what it saves."""

import json
import os
import select
import shutil
import socket
import struct
import subprocess
import time

import pytest

from pmd_tools.bench.gate import TAIL_S, awake_s
from pmd_tools.bench.gate_network import FAR_IPV4, FAR_IPV6, INTERFACE, NEAR_IPV4, host
from pmd_tools.bench.gate_traffic import transfer
from support import PATIENCE_S, wait_until


def passes(flow):
    flow.send()
    return flow.await_all()


@pytest.mark.short
def test_datagrams_leave_in_order_and_in_batches(lab):
    lab.daemon("--delay-target-ms=500")
    gate, flow = lab.gate(max_hold_ms=None), lab.datagrams()
    flow.send(80, 0.1)
    assert flow.await_all() and list(flow.delays_s) == list(range(80))
    assert awake_s(flow.arrivals_s.values(), TAIL_S) < 0.7 * 80 * TAIL_S
    lab.stop(gate)
    link = lab.status()
    assert (link["arrived"], link["delivered"], link["dropped"]) == (80, 80, 0)
    assert link["tail"]["awake_s"] < 0.7 * link["tail"]["awake_at_once_s"]


@pytest.mark.short
@pytest.mark.parametrize("qos", [0, 1])
@pytest.mark.parametrize("is_killed", [False, True], ids=["whole", "killed"])
def test_mqtt(lab, qos, is_killed):
    for program in ("mosquitto", "mosquitto_pub"):
        assert shutil.which(program), "on Debian: apt-get install mosquitto mosquitto-clients"
    lab.far.run("ip link set lo up")
    config, log = lab.folder / "mosquitto.conf", lab.folder / "mosquitto.log"
    config.write_text("listener 1883\nallow_anonymous true\nuser root\nlog_type all\n")
    lab.process(lab.far, "mosquitto", "-c", config, stderr=lab.stack.enter_context(log.open("w")))
    wait_until(lambda: "running" in log.read_text())
    words, count = ("-h", FAR_IPV4, "-t", "readings", "-q", qos), 50
    reader = lab.process(lab.far, "mosquitto_sub", *words, "-C", count, stdout=subprocess.PIPE)
    wait_until(lambda: "SUBACK" in log.read_text())
    lab.daemon("--delay-target-ms=500")
    gate = lab.gate("--json", max_hold_ms=None)
    writer = lab.process(lab.near, "mosquitto_pub", *words, "-l", stdin=subprocess.PIPE)
    for number in range(count):
        print(number, file=writer.stdin, flush=True)
        time.sleep(0.1)
        if is_killed and number > 20 and lab.held():
            gate.kill()
    assert reader.communicate(timeout=PATIENCE_S)[0].split() == list(map(str, range(count)))
    if is_killed:
        assert gate.wait(PATIENCE_S) < 0
    else:
        summary = json.loads(lab.stop(gate))
        assert summary["hold_ms"]["max"] > 100
        # Most messages wait in the socket, and are counted all the same.
        assert summary["held_packets"] > count / 2


@pytest.mark.short
def test_what_is_urgent_passes_what_is_held(lab):
    near, far = lab.connection()
    lab.stubborn_daemon()
    lab.gate()
    held = lab.datagrams()
    lab.hold(held)
    for address, marking, echo in (
        (FAR_IPV4, (socket.IPPROTO_IP, socket.IP_TOS), (1, b"\x08\0\xf7\xff\0\0\0\0")),
        (FAR_IPV6, (socket.IPPROTO_IPV6, socket.IPV6_TCLASS), (58, b"\x80" + bytes(7))),
    ):
        assert all(passes(lab.datagrams(address, port)) for port in (53, 67, 123, 547))
        marked = lab.datagrams(address)
        marked.sender.setsockopt(*marking, 46 << 2)
        assert passes(marked)
        ping = lab.socket(lab.near, socket.SOCK_RAW, address, echo[0])
        ping.sendto(echo[1], (address, 0))
        assert ping.recvfrom(100)[1][0] == address
    ssh = lab.socket(lab.near, socket.SOCK_STREAM)
    ssh.bind((NEAR_IPV4, 22))
    ssh.listen()
    lab.socket(lab.far, socket.SOCK_STREAM).connect((NEAR_IPV4, 22))
    # Beyond TCP's first window, so bare ACKs must pass. Small segments are no transfer.
    far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for _ in range(50):
        far.send(b"x")
        assert near.recv(1)
    assert not held.delays_s


def test_the_users_choices(lab):
    lab.stubborn_daemon()
    gate = lab.gate("--pass-port=5000-5001", f"--pass-address={FAR_IPV6}/64", "--pass-user=nobody")
    lab.hold(lab.datagrams())
    assert passes(lab.datagrams(port=5001)) and passes(lab.datagrams(FAR_IPV6))
    nobodys = lab.datagrams()
    os.seteuid(65534)
    try:
        nobodys.sender = lab.near.socket(FAR_IPV4, socket.SOCK_DGRAM)
    finally:
        os.seteuid(0)
    assert passes(nobodys)
    lab.stop(gate)
    lab.gate("--hold-port=6000")
    lab.hold(lab.datagrams(port=6000))
    assert passes(lab.datagrams()) and lab.held() == 10


def test_the_longest_hold_overrules_the_daemon(lab):
    lab.stubborn_daemon()
    lab.gate(max_hold_ms=300)
    flow = lab.datagrams()
    assert passes(flow) and flow.delays_s[0] >= 0.3


@pytest.mark.parametrize("size_bytes", [20, 700, 1400])
def test_a_full_queue_opens_the_gate(lab, size_bytes):
    lab.stubborn_daemon()
    lab.gate()
    flow = lab.datagrams()
    flow.sender.settimeout(PATIENCE_S)
    flow.send(210, 0.001, size_bytes)
    wait_until(lambda: len(flow.delays_s) > 100)
    wait_until(lambda: len(flow.delays_s) + lab.held() == 210)


@pytest.mark.short
def test_a_transfer_opens_the_gate_for_as_long_as_it_lasts(lab):
    near, far = lab.connection()
    lab.stubborn_daemon()
    lab.gate()
    transfer(near, far, 20)
    flow = lab.datagrams()
    wait_until(lambda: flow.send(2, 0.2) or lab.held() > 2)


@pytest.mark.parametrize("address", [FAR_IPV4, FAR_IPV6])
def test_a_write_behind_a_held_segment_is_seen(lab, address):
    listener, near = (lab.socket(end, socket.SOCK_STREAM, address) for end in (lab.far, lab.near))
    listener.bind((address, 0))
    listener.listen()
    near.connect(listener.getsockname())
    # Or TCP would soon send the second write, as a probe.
    lab.near.run("sh -c 'echo 0 > /proc/sys/net/ipv4/tcp_early_retrans'")
    lab.stubborn_daemon("--max-lease-ms=200")
    lab.gate()
    near.send(b"x")
    wait_until(lambda: lab.held() == 1)
    wait_until(lambda: lab.status()["arrived"] == 1)
    near.send(b"y")
    wait_until(lambda: lab.status()["arrived"] == 2)
    assert lab.held() == 1


def test_a_request_from_outside_is_answered_at_once(lab):
    lab.stubborn_daemon()
    lab.gate()
    server = lab.socket(lab.near, socket.SOCK_STREAM)
    server.bind((NEAR_IPV4, 502))
    server.listen()
    assert not lab.socket(lab.far, socket.SOCK_STREAM).connect_ex((NEAR_IPV4, 502))


@pytest.mark.parametrize("is_forwarded", [False, True], ids=["own", "forwarded"])
@pytest.mark.parametrize(
    "rule", ["-A OUTPUT -m conntrack --ctstate NEW", "-t nat -A POSTROUTING -j MASQUERADE"]
)
def test_a_new_flow_is_whole_behind_a_stateful_firewall(lab, rule, is_forwarded):
    lab.near.run(f"iptables {rule}")
    sender = lab.near
    if is_forwarded:
        sender = lab.stack.enter_context(host())
        lab.near.run(f"ip link add name lan0 type veth peer name lan0 netns {sender.thread_id}")
        for end, number in ((lab.near, 1), (sender, 2)):
            end.run(f"ip address add 198.51.100.{number}/24 dev lan0")
            end.run("ip link set lan0 up")
        sender.run("ip route add default via 198.51.100.1")
        lab.near.run("sh -c 'echo 1 > /proc/sys/net/ipv4/ip_forward'")
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams(sender=sender)
    flow.send(10, 0.01)
    wait_until(lambda: lab.held() + len(flow.delays_s) == 10)
    assert lab.held() >= 9
    lab.stop(gate)
    assert flow.await_all(10), flow.delays_s


@pytest.mark.parametrize("words", [(), ("--hold-user=root",)], ids=["no rule", "by user"])
def test_a_dry_run_holds_nothing_and_finds_the_saving_despite_replies(lab, words):
    near, far = lab.connection()
    lab.daemon("--delay-target-ms=500")
    gate = lab.gate("--dry-run", "--json", *words, max_hold_ms=None)
    assert bool(lab.rules()) == bool(words)
    for _ in range(60):
        near.send(b"reading")
        far.send(far.recv(100))
        near.recv(100)
        time.sleep(0.1)
    summary = json.loads(lab.stop(gate))
    assert summary["held_packets"] >= 50
    assert summary["awake_s"] < 0.7 * summary["awake_at_once_s"]
    assert lab.status(f"{INTERFACE}-dry-run")["arrived"] == summary["held_packets"]


def test_a_dry_run_passes_what_the_daemon_would_hold(lab):
    lab.stubborn_daemon()
    gate = lab.gate("--dry-run", "--hold-user=root")
    assert passes(lab.datagrams())
    assert "would save" in lab.stop(gate)


def test_a_modem_with_no_ethernet_header_beside_a_second_gate(lab):
    """A TUN device carries bare IP, as ppp0 and wwan0 do."""
    tun = lab.tun("wwan0")
    lab.near.run("ip address add 198.51.100.1/24 dev wwan0")
    lab.stubborn_daemon()
    wifi, modem = lab.gate(), lab.gate("--interface=wwan0")
    flow, near = lab.datagrams(), lab.socket(lab.near)
    lab.hold(flow)
    near.sendto(b"reading", ("198.51.100.2", 5683))
    wait_until(lambda: lab.held() == 11)
    lab.stop(wifi)
    assert flow.await_all() and lab.held() == 1 and len(lab.rules()) == 2
    assert not lab.status("wwan0")["tail"]["awake_s"]
    # A packet of no known protocol comes in, and wakes the radio.
    tun.write(struct.pack("!BxH4xBB2x8x", 0x45, 20, 64, 253))
    wait_until(lambda: lab.status("wwan0")["tail"]["awake_s"])
    lab.stop(modem)
    assert select.select([tun], [], [], PATIENCE_S)[0] and tun.read(200).endswith(b"reading")


@pytest.mark.parametrize("address", [FAR_IPV4, FAR_IPV6])
def test_a_datagram_over_the_mtu_is_held_whole(lab, address):
    lab.stubborn_daemon()
    gate, flow = lab.gate(), lab.datagrams(address)
    flow.send(size_bytes=4000)
    wait_until(lambda: lab.held() == 1)
    assert "Packets held: 1," in lab.stop(gate) and flow.await_all()
