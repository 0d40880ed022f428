import functools
import os
import random
import resource
import shutil
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.config.learners import LEARNER_NAMES
from pmd.controller import Controller
from pmd.link.snapshot import snapshot
from pmd.service.files.state_folder import StateFolder
from pmd.storage import checkpoint
from pmd.storage.state import StateError
from pmd_emulator.simulation import InProcess, run
from support import ROOT, config, daemon, refusal, stop, wait_until
from wire import ask, drive, new_radio, status

FIXTURES = sorted((ROOT / "tests/fixtures").glob("checkpoint-*"))


def saved_run(endpoint, folder, radio, slots, *flags):
    with daemon(endpoint, "--state-dir", folder, *flags) as process:
        decisions = drive(endpoint, radio, slots)
        return decisions, status(endpoint, "default"), stop(process)


def test_a_clean_restart_changes_no_decision(endpoint, tmp_path):
    unbroken, whole, _ = saved_run(endpoint, tmp_path / "a", new_radio(), 700)
    radio = new_radio()
    first, _, _ = saved_run(endpoint, tmp_path / "b", radio, 333)
    second, resumed, _ = saved_run(endpoint, tmp_path / "b", radio, 367)
    assert first + second == unbroken
    assert resumed == whole


@pytest.mark.parametrize("learner", LEARNER_NAMES)
def test_every_learner_saves_all_its_state(learner, tmp_path):
    def totals(break_every):
        built, radio = config(learner=settings), new_radio(traffic={"model": "video"})
        responder = InProcess(built)
        for _ in range(slots // break_every):
            run([radio], responder, break_every)
            state = snapshot(responder.controller.link("default"))
            (tmp_path / "c").write_bytes(b"".join(checkpoint.encode(built.profile, [("a", state)])))
            [(_, state)] = checkpoint.read(tmp_path / "c", built.profile)
            responder = InProcess(built)
            responder.controller.roster.add(
                "default", responder.controller.saving.restored_link(state)
            )
        return radio.totals, responder.controller.status()

    # By default, a young link would solve its problem anew in every slot.
    settings = {"name": learner} | (
        {"update_period_slots": 25} if learner == "value-iteration" else {}
    )
    # The default learner needs longer, for its forecast to come into use.
    slots = 1260 if learner == "predictive" else 252
    assert totals(63) == totals(slots)


def test_a_new_target_keeps_the_learning_and_a_set_one_survives(endpoint, tmp_path):
    radio = new_radio()
    _, before, _ = saved_run(endpoint, tmp_path, radio, 200)
    with daemon(endpoint, "--state-dir", tmp_path, "--holding-target", 8) as process:
        after = status(endpoint, "default")
        ask(endpoint, "set", target={"holding_packets": 3})
        stop(process)
    assert (after["target"], after["updates"]) == ({"holding_packets": 8}, before["updates"])
    _, again, _ = saved_run(endpoint, tmp_path, radio, 1, "--holding-target", 8)
    assert (again["target"], again["slots"]) == ({"holding_packets": 3}, 201)


def test_kill_9_never_loses_a_completed_checkpoint(endpoint, tmp_path):
    """Large links and no pause between saves, so that kills land inside one."""
    moments, completed_slots = random.Random(9), 0
    tables = {"radio": {"buffer_packets": 400}, "learner": {"name": "virtual"}}
    flags = ("--buffer", 400, "--learner", "virtual", "--checkpoint-every-s", 0.001)
    radio = new_radio(**tables)
    for _ in range(4):
        with daemon(endpoint, "--state-dir", tmp_path, *flags) as process:
            reply = ask(endpoint, "status")
            assert reply["daemon"]["warnings"] == []
            assert reply["links"].get("default", {"slots": 0})["slots"] >= completed_slots
            drive(endpoint, radio, 20)
            counted = ask(endpoint, "status")
            # The second save from now began after these slots.
            while (
                status(endpoint)["checkpoint"]["saves"]
                < counted["daemon"]["checkpoint"]["saves"] + 2
            ):
                drive(endpoint, radio, 1)
            completed_slots = counted["links"]["default"]["slots"]
            wait_until(
                lambda: drive(endpoint, radio, 3) and (tmp_path / "checkpoint.partial").exists()
            )
            time.sleep(moments.random() / 1000)
            process.kill()


@pytest.mark.parametrize("fatal_step", range(4))
def test_a_save_that_dies_at_any_step_leaves_the_last_one(tmp_path, monkeypatch, fatal_step):
    folder = StateFolder(tmp_path)
    folder.save([b"first"])
    folder.save([b"second"])
    steps = iter(range(9))

    def step(real, *arguments):
        if next(steps) == fatal_step:
            raise SystemExit
        return real(*arguments)

    for name in ("fsync", "replace"):
        monkeypatch.setattr(os, name, functools.partial(step, getattr(os, name)))
    with pytest.raises(SystemExit):
        folder.save([b"third"])
    folder.close()
    newest = folder.latest if folder.latest.exists() else folder.previous
    assert newest.read_bytes() == (b"third" if fatal_step == 3 else b"second")


def test_a_damaged_checkpoint_is_kept_and_the_previous_one_used(endpoint, tmp_path):
    radio = new_radio()
    saved_run(endpoint, tmp_path, radio, 10)
    saved_run(endpoint, tmp_path, radio, 10)
    damaged = bytearray((tmp_path / "checkpoint").read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (tmp_path / "checkpoint").write_bytes(damaged)
    _, link, log = saved_run(endpoint, tmp_path, radio, 5)
    assert link["slots"] == 15 and "damaged" in log
    assert (tmp_path / "set-aside-1").read_bytes() == damaged


def test_another_profiles_checkpoint_is_kept_and_the_start_is_cold(endpoint, tmp_path):
    saved_run(endpoint, tmp_path, new_radio(), 10)
    foreign = (tmp_path / "checkpoint").read_bytes()
    (tmp_path / "set-aside-1").write_text("older")
    _, link, log = saved_run(endpoint, tmp_path, new_radio(), 5, "--on-power-mw", 80)
    assert link["slots"] == 5 and "another profile: on_power_mw differs" in log
    assert (tmp_path / "set-aside-1").read_text() == "older"
    assert (tmp_path / "set-aside-2").read_bytes() == foreign


def test_a_full_disk_stops_saves_but_not_decisions(endpoint, tmp_path):
    radio = new_radio()
    with daemon(endpoint, "--state-dir", tmp_path, "--checkpoint-every-s", 0.02) as process:
        _, most = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, most))
        drive(endpoint, radio, 10)
        wait_until(lambda: status(endpoint)["checkpoint"]["failures"] >= 3)
        assert "cannot save" in status(endpoint)["warnings"][0]
        assert len(drive(endpoint, radio, 10)) == 10
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (most, most))
        wait_until(lambda: not status(endpoint)["warnings"])
        assert stop(process).count("cannot save") == 1
    assert saved_run(endpoint, tmp_path, radio, 1)[1]["slots"] == 21


def test_a_folder_that_cannot_be_made_is_a_warning(endpoint, tmp_path):
    (tmp_path / "file").touch()
    _, link, log = saved_run(endpoint, tmp_path / "file/state", new_radio(), 3)
    assert link["slots"] == 3 and "cannot save" in log


def test_a_second_daemon_disturbs_nothing(endpoint, tmp_path):
    with daemon(endpoint, "--state-dir", tmp_path):
        assert "another program" in refusal("serve", "--endpoint", endpoint, exit_code=1)
        second = ("serve", "--endpoint", f"{endpoint}2", "--state-dir", tmp_path)
        assert "another daemon uses" in refusal(*second, exit_code=1)
        assert len(drive(endpoint, new_radio(), 3)) == 3


def test_values_that_are_not_finite_are_refused():
    controller = Controller(config(learner={"name": "virtual"}))
    controller.decide(new_radio().observation)
    state = snapshot(controller.link("default"))
    state["learned"]["learner"]["values"][0, 0, 0] = np.nan
    with pytest.raises(StateError, match="not finite"):
        controller.saving.restored_link(state)


@given(st.data())
def test_any_cut_or_flipped_bit_is_noticed(tmp_path_factory, data):
    content = bytearray(FIXTURES[0].read_bytes())
    place = data.draw(st.integers(0, len(content) - 1))
    if data.draw(st.booleans()):
        del content[place:]
    else:
        content[place] ^= 1 << data.draw(st.integers(0, 7))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    with pytest.raises(StateError, match="damaged"):
        list(checkpoint.read(path, config().profile))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_every_format_version_still_opens(endpoint, tmp_path, fixture):
    shutil.copy(fixture, tmp_path / "checkpoint")
    with daemon(endpoint, "--state-dir", tmp_path, "--learner", fixture.name.split("-", 2)[2]):
        link = status(endpoint, "default")
        assert status(endpoint)["warnings"] == []
    assert (link["slots"], link["target"]) == (200, {"holding_packets": 6, "max_wait_ms": 200})
