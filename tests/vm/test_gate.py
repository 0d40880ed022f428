"""docs/gate.md, on a Wi-Fi station whose own frames tell how long it is awake."""

import json
from statistics import mean
from typing import NamedTuple

import pytest

from vm.wifi import STATION, Wifi

GATE = f"pmd-gate@{STATION}"
TAIL_MS, TARGET_MS = 100, 1000
DATAGRAMS, PERIOD_S = 300, 0.2
CONFIGURATION = f"""
profile = "linux-wifi"
target.delay_ms = {TARGET_MS}
"""
# The third column counts the packets in the queue.
UNTIL_HOLDING = """
    until read _ _ held _ </proc/net/netfilter/nfnetlink_queue && ((held >= 3)); do sleep 0.1; done
""".strip()


class Run(NamedTuple):
    time_s: float
    awake_s: float
    delay_ms: float


@pytest.fixture
def wifi(guest, service):
    wifi = Wifi(guest)
    wifi.bring_up()
    wifi.save_power(TAIL_MS)
    service.write_configuration(CONFIGURATION)
    yield wifi
    if guest.is_on:
        guest.run(f"systemctl disable --now {GATE}")
        wifi.take_down()
        print(log := service.log(GATE))
        assert "Traceback" not in log


def start_gate(guest, service):
    guest.run(f"sudo systemctl enable --now pmd {GATE}")
    guest.wait_until(lambda: service.show("StatusText", GATE).startswith("holding"))


def rules(guest):
    listed = guest.run("iptables -t mangle -S POSTROUTING && ip6tables -t mangle -S POSTROUTING")
    return [line for line in listed.splitlines() if line.startswith("-A")]


def send_telemetry(wifi):
    began_s = wifi.now_s()
    wifi.send(DATAGRAMS, PERIOD_S)
    delays_s = wifi.delays_s(DATAGRAMS)
    wifi.wait_for_doze()
    ended_s = wifi.now_s()
    return Run(ended_s - began_s, wifi.awake_s(began_s, ended_s), 1e3 * mean(delays_s))


def test_gate_saving(guest, service, wifi):
    plain = send_telemetry(wifi)
    start_gate(guest, service)
    before = service.link(STATION)["tail"]
    gated = send_telemetry(wifi)
    # At a stop, the gate reports the slots that its last lease still covered.
    guest.run(f"sudo systemctl stop {GATE}")
    after = service.status("")["links"][STATION]["tail"]
    estimate_s, at_once_s = (after[key] - before[key] for key in ("awake_s", "awake_at_once_s"))
    print(f"without the gate: {plain}; pmd's estimate: {at_once_s:.2f} s awake")
    print(f"with it: {gated}; pmd's estimate: {estimate_s:.2f} s awake")

    log = service.log(GATE)
    assert "the gate is open" not in log, "pmd counts nothing meanwhile; is the host overloaded?"
    assert gated.awake_s <= plain.awake_s / 2
    assert estimate_s == pytest.approx(gated.awake_s, rel=0.1)
    assert at_once_s == pytest.approx(plain.awake_s, rel=0.1)
    assert gated.delay_ms <= 1.1 * TARGET_MS
    assert "power save is off" not in log


def test_gate_unit(guest, service, wifi):
    start_gate(guest, service)
    process = guest.run(f"cat /proc/{service.show('MainPID', GATE)}/status")
    # CAP_NET_ADMIN and CAP_NET_RAW.
    assert "Seccomp:\t2" in process and "CapEff:\t0000000000003000" in process
    assert "Uid:\t0\t" not in process
    assert len(rules(guest)) == 2

    wifi.keep_sending(PERIOD_S)
    guest.run(f"{UNTIL_HOLDING}; kill -KILL {service.show('MainPID', GATE)}")
    service.wait_for_restarts(1, GATE)
    assert len(rules(guest)) == 2
    guest.run(f"{UNTIL_HOLDING}; systemctl stop {GATE}")
    assert not rules(guest) and service.show("Result", GATE) == "success"

    so_far = len(wifi.received())
    guest.wait_until(lambda: len(wifi.received()) > so_far)
    numbers = wifi.received()
    assert sorted(numbers) == list(range(len(numbers)))


def test_gate_dry_run(guest, service, wifi):
    guest.run("sudo systemctl enable --now pmd")
    wifi.keep_sending(PERIOD_S)
    command = f"sudo pmd gate --interface {STATION} --dry-run --duration-s 10 --json"
    summary = json.loads(guest.run(command))
    assert summary["held_packets"] > 0 and summary["awake_at_once_s"] > 0 and not rules(guest)
    assert "awake at once" in guest.run("sudo pmd status --timeout-s 60")
    guest.run(f"sudo pmd reset --link {STATION}-dry-run --timeout-s 60")


def test_gate_without_power_save(guest, service, wifi):
    guest.run(f"iw dev {STATION} set power_save off")
    start_gate(guest, service)
    log = service.log(GATE)
    assert f"power save is off on {STATION}" in log
    began_s = wifi.now_s()
    wifi.send(10, PERIOD_S)
    wifi.delays_s(10)
    ended_s = wifi.now_s()
    assert wifi.awake_s(began_s, ended_s) == pytest.approx(ended_s - began_s)
