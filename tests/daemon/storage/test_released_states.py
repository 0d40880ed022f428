"""Each format version opens whole, for every learner and shipped profile that it had.

`states-v1.tar.xz` was written by release 504c200, in the layout that make_fixtures.py describes.
"""

import itertools
import json
import tarfile

import numpy as np
import pytest

from make_fixtures import RECORDED_SLOTS, make_sample, sample_setting, sample_target
from pmd.controller import Controller
from pmd.storage import checkpoint
from pmd.storage.state import StateError
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_tools.replay import recordings
from support import ROOT, config
from wire import new_radio


def samples():
    found = {}
    for path in sorted(ROOT.glob("tests/fixtures/states-v*.tar.xz")):
        with tarfile.open(path) as archive:
            for member in filter(tarfile.TarInfo.isfile, archive):
                profile, learner, name = member.name.split("/")
                files = found.setdefault((path.name.split(".")[0], profile, learner), {})
                files[name] = archive.extractfile(member).read()
    return found


SAMPLES = samples()
FIGURES = ("slots", "arrived", "delivered", "power_mw", "mu", "offset_db", "updates", "target")


def assert_holds(state, part):
    if isinstance(part, dict):
        for name, value in part.items():
            assert_holds(state[name], value)
    elif isinstance(part, np.ndarray):
        assert np.array_equal(state.ravel(), part.ravel())
    else:
        assert np.array_equal(state, part)


def assert_opens(folder, profile, learner):
    tables = {"profile": profile, "target": sample_target(profile)}
    if learner == "value-iteration":
        # One sweep a slot. With no budget, a young link would solve its problem in every slot.
        built = config(**tables, learner={"name": learner}, daemon={"budget_ms": 1000})
        controller = Controller(built, itertools.count().__next__)
    else:
        controller = Controller(config(**tables, learner={"name": learner}))
    statuses = json.loads((folder / "status.json").read_text())
    for name, stored in checkpoint.read(folder / "checkpoint", controller.config.profile):
        controller.saving.restore(name, stored)
        assert_holds(controller.saving.saved_link(name), stored)
        status, then = controller.status(name)["links"][name], statuses.pop(name)
        assert [status[key] for key in FIGURES] == [then[key] for key in FIGURES]
        radio = new_radio(name, **tables)
        for _ in range(10):
            radio.step(controller.decide(radio.observation))
        link, _ = recordings.recorded_link(folder / "recording", name)
        assert (link.slots, link.breaks) == (RECORDED_SLOTS, 0)
    assert not statuses
    # Another release or processor may decide otherwise, but the states must open.
    return recordings.verify(folder / "recording")


# By profile, since start values are dear, and are kept for the last few profiles only.
@pytest.mark.parametrize("sample", sorted(SAMPLES, key=lambda key: key[1:]), ids="-".join)
def test_a_released_sample_opens_whole(tmp_path, sample):
    for name, content in SAMPLES[sample].items():
        (tmp_path / name).write_bytes(content)
    result = assert_opens(tmp_path, *sample[1:])
    assert result["slots"] or result["first_difference"]


def test_the_newest_samples_have_every_kind_of_planner():
    def kind(files):
        link = json.loads(files["status.json"])["resting"]
        return "tail" if "tail" in link else link["readings"]

    version = f"states-v{checkpoint.VERSION}"
    found = {kind(files) for key, files in SAMPLES.items() if key[::2] == (version, "predictive")}
    assert found == {"measured", "heard", "tail"}


@pytest.mark.parametrize("version", ["states-v1", "states-v2"])
@pytest.mark.parametrize("profile", ["paper", "cc2420", "802.11a", "esp32-c3"])
def test_a_released_link_carries_on_near_its_old_power(tmp_path, version, profile):
    if (sample := SAMPLES.get((version, profile, "predictive"))) is None:
        pytest.skip("that release had no such profile")
    (tmp_path / "c").write_bytes(sample["checkpoint"])
    built, scenario = sample_setting(profile, "predictive")
    responder, radio = InProcess(built), EmulatedRadio(scenario, "resting")
    for name, state in checkpoint.read(tmp_path / "c", built.profile):
        responder.controller.saving.restore(name, state)
    run([radio], responder, 600)
    then = json.loads(sample["status.json"])["resting"]
    assert radio.totals.power_mw <= 1.05 * then["power_mw"]
    assert radio.totals.buffer_cost <= 1.15 * max(then["buffer_cost"], 6)


@pytest.mark.parametrize("profile", ["paper", "cc2420-within-slot", "lte"])
def test_a_sample_made_today_opens_and_verifies(tmp_path, profile):
    make_sample(tmp_path / "new", profile, "predictive", 150)
    result = assert_opens(tmp_path / "new", profile, "predictive")
    assert (result["verified"], result["slots"]) == (True, 2 * RECORDED_SLOTS)


def test_a_key_of_version_1_still_tells_profiles_apart(tmp_path):
    (tmp_path / "c").write_bytes(SAMPLES["states-v1", "cc2420", "pds"]["checkpoint"])
    other = config(profile="cc2420", radio={"sleep": {"nap": {"power_mw": 9}}}).profile
    with pytest.raises(StateError, match=r"sleep\.nap differs"):
        list(checkpoint.read(tmp_path / "c", other))
