"""`pmd export`, from each of its origins."""

import json
import re
import shutil

import numpy as np
import pytest

from exporting import exported, write
from pmd.client import Connection
from pmd.errors import InputError
from pmd.link.learned import learned
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_tools.cli import command_parser
from pmd_tools.commands import export
from pmd_tools.export import check, origins
from pmd_tools.export.knowledge import knowledge_of
from support import ROOT, daemon, pmd, setting, stop

MOTE = ("--profile", "cc2420-within-slot", "--delay-target-ms", 100)
FADING = ("--rate", 0.5, "--channel-model", "rician", "--mean-gain-db", -80)


def run_export(folder, *words):
    words = ["--output", folder, "--check-slots", 500, *words]
    export.run(command_parser("export").parse_args(map(str, words)))


def test_a_daemon_and_its_state_folder_give_the_same_policy(tmp_path, capsys, monkeypatch):
    endpoint, state = f"ipc://{tmp_path}/s", tmp_path / "state"
    with daemon(endpoint, *MOTE, "--state-dir", state) as process:
        words = ("--endpoint", endpoint, "--link", "a*/b")
        assert pmd("emulate", *words, *MOTE[:2], *FADING, "--slots", 1500).returncode == 0
        monkeypatch.setenv("PATH", "")
        (tmp_path / "live").mkdir()
        write(tmp_path / "live", *exported("mote")[:2])
        run_export(tmp_path / "live", *words)
        with pytest.raises(InputError, match="no 'link' 'other'"):
            run_export(tmp_path / "none", "--endpoint", endpoint, "--link", "other")
        connection = Connection(endpoint)
        live = origins.from_daemon(connection, "a*/b", 5).known
        connection.close()
        stop(process)
    text = capsys.readouterr().out
    assert "statistics that the link learned" in text and "an estimate" in text
    assert all(label in text for label in export.LABELS.values())
    header = (tmp_path / "live/pmd_policy.h").read_text().partition("*/")[0]
    assert "a\\052/b" in header and "a mean delay of 100 ms" in header

    before = {path: path.read_bytes() for path in state.iterdir()}
    saved = origins.from_state_folder(state, "a*/b").known
    assert (saved.fading, saved.multiplier) == (live.fading, live.multiplier)
    assert (saved.gaps == live.gaps).all()
    assert {path: path.read_bytes() for path in state.iterdir()} == before
    with pytest.raises(InputError, match=r"give --link, of \['a\*/b'\]"):
        origins.from_state_folder(state, "default")

    shutil.copy(state / "checkpoint", state / "checkpoint.previous")
    (state / "checkpoint").write_bytes(b"PMD")
    assert "damaged" in origins.from_state_folder(state, "a*/b").notes[0]


@pytest.mark.long
def test_the_end_of_a_trace_is_kept_for_the_check(tmp_path, capsys, monkeypatch):
    rows = "".join(f"{slot / 100},{-70 if slot < 700 else -85}\n" for slot in range(1000))
    (tmp_path / "log.csv").write_text(f"time_s,gain_db\n{rows}")
    checked = []
    monkeypatch.setattr(check, "run_firmware", lambda _, scenario: checked.append(scenario))
    words = ("--rate", 0.3, "--slots", 1500, "--channel", tmp_path / "log.csv", "--json")
    run_export(tmp_path, *MOTE, *words)
    result = json.loads(capsys.readouterr().out)
    assert "log.csv" in result["learned_on"] and result["checked_on"] == "unseen draws"
    assert re.search(r"around[ *\n]+-(69|70|71)\b", (tmp_path / "pmd_policy.c").read_text())
    assert isinstance(checked[0].channel, Looped) and np.all(checked[0].channel.per_slot == -85)
    assert result["exported"]["drop_share"] == 0
    assert "only 700 slots of the trace" in result["notes"][-1]


def test_a_sensors_log_is_read_to_its_end_and_rare_packets_lengthen_a_run(tmp_path):
    rows = "".join(f"{time_s},50\n" for time_s in range(0, 5000, 30))
    (tmp_path / "log.csv").write_text(f"time_s,bytes\n{rows}")
    tables = {"profile": MOTE[1], "target": {"delay_ms": 2000}}
    logged = {"traffic_trace": {"file": str(tmp_path / "log.csv")}}
    assert origins.from_scenario(tables | logged, "default").known.slots > origins.MOST_TRACE_SLOTS
    generated = {"traffic": {"rate_packets": 0.004}}
    assert origins.from_scenario(tables | generated, "default").known.delivered > 300


def test_a_file_of_the_users_is_not_replaced(tmp_path):
    (tmp_path / "pmd_policy.c").write_text("/* Mine. */")
    with pytest.raises(InputError, match="pmd did not write it"):
        run_export(tmp_path, *MOTE)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["/* Mine. */"]


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("--profile", "paper"), "such as cc2420-within-slot"),
        ((*MOTE, "--slots", 200), "raise --slots"),
        ((*MOTE, "--slots", 1200, "--rate", 0), "raise --slots"),
        ((*MOTE, "--prefix", "int"), "such as wifi_policy"),
        ((*MOTE, "--endpoint", "ipc://nowhere"), "give one thing to export"),
        (("--state-dir", ROOT / "docs"), "there is no checkpoint"),
    ],
)
def test_a_refusal_names_the_cure_and_writes_nothing(tmp_path, words, cure):
    with pytest.raises(InputError, match=cure):
        run_export(tmp_path / "out", *words)
    assert not list(tmp_path.iterdir())


def test_other_learners_and_fractions_of_a_dbm_are_refused():
    config, scenario = setting(profile="cc2420", learner={"name": "pds"})
    responder = InProcess(config)
    run([EmulatedRadio(scenario)], responder, 2)
    with pytest.raises(InputError, match="--learner predictive"):
        knowledge_of("", config.profile, learned(responder.controller.link("default")))
    tables = {"profile": "802.11a", "radio": {"transmitter": {"levels_dbm": [0, 7.5]}}}
    with pytest.raises(InputError, match=r"7\.5 dBm"):
        origins.from_scenario(tables, "default")
