"""`pmd status`, `set` and `reset` against a real daemon, and the two renderings."""

import contextlib
import json
import os
import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from pmd import Client
from pmd.client import Connection
from pmd_tools.output.prometheus import exposition
from pmd_tools.output.status_text import print_status
from support import PATIENCE_S, daemon, pmd, pmd_json, refusal, started

PATIENT = ("--timeout-s", PATIENCE_S)
ODD_NAME = 'a"b\\n\n\x1b[2J{é},'


def observe(endpoint, link, slots=3):
    with Client(endpoint, link=link) as client:
        for slot in range(slots):
            assert client.observe(slot=slot, buffer=0, gain_db=-5, radio="on", timeout_s=PATIENCE_S)


def metrics(text):
    families = list(text_string_to_metric_families(text))
    assert len({family.name for family in families}) == len(families)
    assert all(f.documentation and f.type in ("gauge", "counter") for f in families)
    return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}


@pytest.fixture
def troubled():
    means = {"power_mw": 250.0, "sleep_share": 0.25, "holding_packets": 5.0, "buffer_cost": 6.0}
    link = {
        "slots": 9000,
        "mu": 0.01,
        "offset_db": 0.0,
        "hold_on": False,
        "dropped": 7,
        "gaps": 1,
        **means,
    }
    link["recent"] = {**means, "power_mw": 125.0, "delay_ms": None}
    late = {"target": {"delay_ms": 20, "max_wait_ms": 100}, "target_met": False, "why": "overload"}
    new = {"target": {"holding_packets": 4}, "target_met": None, "why": ""}
    quiet = {"contact": "quiet", "silent_s": 400.0, "lease_s": 0.0, "messages_per_s": 0.0}
    leased = {"contact": "leased", "silent_s": 4.0, "lease_s": 10.0, "messages_per_s": 0.1}
    leased["lease_left_s"] = 5.5
    new |= {"hold_on": True, "channel": "cut off", "fault": "outage: the link is cut off"}
    new |= {"gain_db": -71.0, "reading_stuck": True, "mode": "OfdmRate54Mbps", "tx_power_w": 0.01}
    new |= {"failures": 2, "clashes": 0}
    return {
        "links": {ODD_NAME: {**link, **late}, "new": {**link, **new}},
        "radios": {ODD_NAME: quiet, "new": leased},
        "daemon": {
            "version": "1",
            "uptime_s": 1e6,
            "profile": "paper",
            "learner": "virtual",
            "decisions": 31_536_000_001,
            "budget_overruns": 2,
            "refused_clients": 3,
            "decision_us": {"p50": 50.0, "p99": 200.0, "max": 900.0},
            "errors": {"bad_type": 4},
            "checkpoint": {"age_s": None, "saves": 0, "failures": 5},
            "recording": {"file": "a.rec", "records_lost": 6},
            "warnings": ["the disk is full"],
        },
    }


def test_the_table_puts_warnings_first_and_keeps_names_as_text(troubled, capsys):
    print_status(troubled)
    text = capsys.readouterr().out
    first, second = text.split("\n")[:2]
    assert first == "warning: the disk is full" and second.endswith("misses its target: overload")
    assert text.replace("\n", "").isprintable()
    for words in ("125 mW", "20 ms, wait 100 ms", "too early", "none yet", "12 days", "6 lost"):
        assert words in text


def test_a_radio_on_a_lease_is_told_from_a_quiet_one(troubled, capsys):
    print_status(troubled)
    text = " ".join(capsys.readouterr().out.split())
    assert "new on a lease of 10 s 0.10" in text and "quiet for 7 min 0.00" in text
    assert "link failures new 2" in text and "clashes" not in text
    found = metrics(exposition(troubled))
    assert [found["pmd_link_quiet", name] for name in (ODD_NAME, "new")] == [1, 0]
    assert [found["pmd_link_leased", name] for name in (ODD_NAME, "new")] == [0, 1]
    assert found["pmd_link_messages_per_second", "new"] == 0.1
    assert found["pmd_link_silent_seconds", ODD_NAME] == 400


def test_the_radio_its_fault_and_a_coming_hold_are_shown(troubled, capsys):
    print_status(troubled)
    lines = capsys.readouterr().out.splitlines()
    assert lines[2] == "warning: link new: outage: the link is cut off"
    assert lines[3].startswith("warning: link new will be held on within 6 s")
    assert "cut off -71.0 dB, stuck +0.0 dB OfdmRate54Mbps 10.0 dBm" in " ".join(
        " ".join(lines).split()
    )
    assert max(map(len, lines)) <= 125
    found = metrics(exposition(troubled))
    assert found["pmd_link_cut_off", "new"] == found["pmd_link_reading_stuck", "new"] == 1


def test_set_says_when_a_hold_reaches_a_leased_radio(endpoint):
    words = ("--endpoint", endpoint, *PATIENT)
    with daemon(endpoint, "--learner", "threshold", "--max-lease-ms", 3.6e6):
        with contextlib.closing(Connection(endpoint)) as connection:
            asleep = {"buffer": 0, "gain_db": -5, "radio": "off", "arrivals": []}
            assert connection.request("observe", {"slot": 0, **asleep}, PATIENCE_S)["lease_slots"]
            assert "within 60 min, when its lease ends" in pmd("set", "--hold-on", *words).stdout
            assert "will be held on" in pmd("status", *words).stdout
            assert (
                connection.request("observe", {"slot": 9, **asleep}, PATIENCE_S)["switch"] == "on"
            )
        assert "is held on" in pmd("status", *words).stdout


def test_metrics_are_in_base_units(troubled):
    found = metrics(exposition(troubled))
    assert found["pmd_link_power_watts", ODD_NAME] == 0.25
    assert found["pmd_link_recent_power_watts", ODD_NAME] == 0.125
    assert found["pmd_link_target_delay_seconds", ODD_NAME] == 0.02
    assert found["pmd_link_target_max_wait_seconds", ODD_NAME] == 0.1
    assert found["pmd_link_target_met", ODD_NAME] == 0
    assert found["pmd_decision_seconds", "p99"] == 0.0002
    assert found["pmd_decisions_total",] == 31_536_000_001
    assert found["pmd_errors_total", "bad_type"] == 4
    assert not {("pmd_link_target_met", "new"), ("pmd_checkpoint_age_seconds",)} & found.keys()


def test_status_finds_the_users_daemon(runtime_dir, monkeypatch):
    endpoint = f"ipc://{runtime_dir}/pmd/pmd.sock"
    with daemon(endpoint):
        monkeypatch.delenv("PMD_ENDPOINT")
        assert "no links yet" in pmd("status", *PATIENT).stdout
        observe(endpoint, ODD_NAME)
        observe(endpoint, "b", slots=1)
        ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
        table = pmd("status", *PATIENT, env=ascii_only)
        assert table.returncode == 0 and "\x1b" not in table.stdout, table.stderr
        assert " 0 uW" not in table.stdout
        assert list(pmd_json("status", "--link", "b", *PATIENT)["links"]) == ["b"]
        found = metrics(pmd("status", "--prometheus", *PATIENT, env=ascii_only).stdout)
        assert found["pmd_link_slots_total", ODD_NAME] == 3
        assert found["pmd_link_target_holding_packets", "b"] == 4


def test_watch_outlasts_a_missing_daemon(endpoint):
    with started("status", "--watch", 0.05, "--json", "--timeout-s", 0.5) as watch:
        assert "no daemon answered" in watch.stderr.readline()
        with daemon(endpoint):
            for _ in range(2):
                assert json.loads(watch.stdout.readline())["links"] == {}
        watch.send_signal(signal.SIGTERM)
        watch.communicate(timeout=PATIENCE_S)
    assert watch.returncode == 0


def test_set_and_reset(endpoint, tmp_path):
    file = tmp_path / "pmd.toml"
    file.write_text(f'[daemon]\nendpoint = "{endpoint}2"\n[target]\nholding_packets = 6\n')
    words = ("--config", file, "--link", "a", *PATIENT)
    with daemon(f"{endpoint}2", "--config", file), Client(f"{endpoint}2") as client:
        observe(f"{endpoint}2", "a")
        assert "is 2 packets" in pmd("set", "--holding-target", 2, *words).stdout
        reply = pmd_json("set", "--hold-on", *words)
        assert (reply["target"], reply["hold_on"]) == ({"holding_packets": 2}, True)
        reply = pmd_json("set", "--configured", "--no-hold-on", *words)
        assert (reply["target"], reply["hold_on"]) == ({"holding_packets": 6}, False)
        assert pmd_json("reset", *words)["link"] == "a"
        assert client.status(timeout_s=PATIENCE_S)["links"] == {}
        assert "'a'" in refusal("reset", *words)


@pytest.mark.parametrize(
    ("words", "cure", "exit_code"),
    [
        (("status", "--timeout-s", 0.05), "pmd serve", 1),
        (("status", "--watch", "--prometheus"), "drop --watch", 2),
        (("set",), "nothing to set", 2),
        (("set", "--configured", "--holding-target", 2), "give one", 2),
        (("reset", "--link", "\udcff"), "UTF-8", 2),
    ],
)
def test_a_failure_names_its_cure(words, cure, exit_code):
    assert cure in refusal(*words, exit_code=exit_code)
