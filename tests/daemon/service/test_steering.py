import os
import signal
import socket
import tomllib

import pytest

from pmd import ProtocolError
from pmd_emulator.simulation import InProcess, run
from support import PATIENCE_S, config, daemon, pmd, stop, wait_until
from wire import ask, drive, new_radio, status


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_of_readiness_watchdog_reload_and_stop(endpoint, runtime_dir, abstract):
    name = f"{runtime_dir}/notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" * abstract + name)
        manager.settimeout(PATIENCE_S)

        def heard():
            return manager.recv(256).split()[0].decode()

        def news():
            return next(word for word in iter(heard, None) if word != "WATCHDOG=1")

        systemd = {"NOTIFY_SOCKET": "@" * abstract + name, "WATCHDOG_USEC": "400000"}
        with daemon(endpoint, env=os.environ | systemd) as process:
            assert [heard() for _ in range(4)] == ["READY=1", *["WATCHDOG=1"] * 3]
            process.send_signal(signal.SIGHUP)
            assert [news(), news()] == ["RELOADING=1", "READY=1"]
            stop(process)
            assert news() == "STOPPING=1"


def test_reload_takes_a_good_file_and_survives_a_bad_one(endpoint, tmp_path):
    file = tmp_path / "pmd.toml"
    file.write_text("[links.b]\nholding_packets = 2\n")

    def targets():
        return [status(endpoint, link)["target"]["holding_packets"] for link in "ab"]

    def reload(text, warning):
        file.write_text(text)
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: warning in str(status(endpoint)["warnings"]))

    with daemon(endpoint, "--config", file) as process:
        for link in "ab":
            drive(endpoint, new_radio(link), 3)
        assert targets() == [4, 2]
        reload("[target]\nholding_packets = 5\nwrong = 1", "old configuration stays")
        assert targets() == [4, 2]
        reload("[target]\nholding_packets = 6\n[radio]\nbuffer_packets = 9", "restart is needed")
        assert targets() == [6, 6]
        assert ask(endpoint, "describe")["profile"]["buffer_packets"] == 25
        reload("", "[]")
        assert targets() == [4, 4]


def test_a_held_radio_never_sleeps_and_its_multiplier_waits(endpoint):
    radio = new_radio(traffic={"rate_packets": 0.5})
    with daemon(endpoint):
        drive(endpoint, radio, 200)
        ask(endpoint, "set", hold_on=True)
        before = status(endpoint, "default")["mu"]
        assert {decision.switch for decision in drive(endpoint, radio, 200)} == {"on"}
        assert status(endpoint, "default")["mu"] == before
        ask(endpoint, "set", hold_on=False)
        assert "off" in {decision.switch for decision in drive(endpoint, radio, 200)}


def test_a_refused_set_changes_nothing(endpoint):
    with daemon(endpoint):
        drive(endpoint, new_radio(), 3)
        before = status(endpoint, "default")
        for body, code in [
            ({"link": "nobody", "hold_on": True}, "unknown_link"),
            ({"hold_on": True, "target": {"holding_packets": -1}}, "out_of_range"),
            ({"hold_on": 1}, "bad_type"),
            ({"target": [2]}, "bad_type"),
            ({}, "missing_key"),
        ]:
            with pytest.raises(ProtocolError) as refused:
                ask(endpoint, "set", **body)
            assert refused.value.code == code
        assert status(endpoint, "default") == before


def test_the_printed_configuration_reads_back(tmp_path):
    printed = pmd("serve", "--print-config", "--buffer", 40, "--holding-target", 2).stdout
    assert tomllib.loads(printed)["radio"]["buffer_packets"] == 40
    (tmp_path / "c").write_text(printed)
    assert pmd("serve", "--print-config", "--config", tmp_path / "c").stdout == printed


@pytest.mark.parametrize(
    ("tables", "slots", "met", "why"),
    [
        ({}, 100, None, "too early"),
        ({}, 4000, True, ""),
        ({"traffic": {"rate_packets": 14}}, 600, False, "overload"),
        ({"channel": {"model": "rayleigh", "mean_gain_db": -70}}, 600, False, "outage"),
    ],
)
def test_status_says_whether_the_target_is_met_and_why_not(tables, slots, met, why):
    responder, radio = InProcess(config()), new_radio(**tables)
    run([radio], responder, slots)
    link = responder.controller.status()["links"]["default"]
    assert link["target_met"] is met and link["why"].startswith(why)
    if met:
        assert link["power_mw"] == pytest.approx(radio.totals.power_mw, rel=2e-3)
        assert link["delay_ms"] == pytest.approx(radio.totals.mean_delay_ms, rel=1e-2)
