"""`pmd reproduce`, on very short runs."""

import argparse
import importlib
import json

import numpy as np
import pytest

from pmd.errors import InputError
from pmd_tools.commands import reproduce
from pmd_tools.paper import table8, tradeoff
from pmd_tools.paper.history import history, settling_slot
from pmd_tools.paper.plan import Plan
from pmd_tools.paper.trial import Trial, operating_point
from pmd_tools.paper.video import blend, read_frame_sizes_bytes, video_arrivals
from support import config, pmd, pmd_json, public_trace, refusal


@pytest.mark.parametrize("name", reproduce.EXPERIMENTS)
@pytest.mark.long(but="first")
def test_each_experiment_is_shown_from_its_saved_data(name, monkeypatch):
    experiment = importlib.import_module(f"pmd_tools.paper.{name}")
    monkeypatch.setattr(experiment, "SEEDS", 1, raising=False)
    data = json.loads(json.dumps(experiment.measure(Plan(divisor=1000)), allow_nan=False))
    assert len({len(row) for row in experiment.rows(data)}) == 1
    assert all(panel.lines for panel in experiment.draw(data).axes)


@pytest.mark.long
def test_a_quick_run_says_what_it_is_and_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "QUICK_DIVISOR", 500)
    result = pmd_json("reproduce", "fig8", "--quick", "--seed", 3, "--out", tmp_path)["fig8"]
    assert (result["shortened"], result["seed"]) == (True, 3)
    (tmp_path / "fig8.png").unlink()
    text = pmd("reproduce", "fig8", "--redraw", "--out", tmp_path).stdout
    assert "shortened" in text
    assert "generated video" in text
    assert (tmp_path / "fig8.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fig8.json", "fig8.png"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--video", "absent"], "check the path"),
        (["--video", "words"], "third column"),
        (["--video", "empty"], "no frames"),
        (["fig5", "--video", "words"], "only fig8"),
        (["fig9", "--out", "words"], "cannot write"),
        (["fig9", "--redraw"], "missing or damaged"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, monkeypatch, words, cause):
    (tmp_path / "words").write_text("not a trace\n")
    (tmp_path / "empty").touch()
    monkeypatch.chdir(tmp_path)
    parser = argparse.ArgumentParser()
    reproduce.add_arguments(parser)
    with pytest.raises(InputError, match=cause):
        reproduce.run(parser.parse_args(words))
    assert len(list(tmp_path.iterdir())) == 2


def test_an_unknown_experiment_gets_the_list():
    assert "choose from fig5" in refusal("reproduce", "fig4")


def test_video_has_the_papers_frame_rate_and_bit_rate():
    profile = config().profile
    arrivals = video_arrivals(np.array([900.0, 100.0, 200.0]), profile, 1000, 0)
    assert (np.count_nonzero(arrivals), arrivals.sum()) == (300, 3400)
    assert video_arrivals(None, profile, 20_000, 0).mean() == pytest.approx(3.4, rel=0.02)
    assert (blend(arrivals, 1, profile, 0).per_slot == arrivals).all()
    assert blend(arrivals, 0, profile, 0).per_slot.var() == pytest.approx(3.4, rel=0.2)


def test_the_foreman_trace_is_read():
    assert len(read_frame_sizes_bytes(public_trace("evalvid_foreman_cif.st"))) == 300


def test_settling_needs_the_error_to_stay_down():
    assert settling_slot([1, 2, 3, 4], [0.5, 0.05, 0.2, 0.05], 0.1) == 4
    assert settling_slot([1, 2], [0.05, 0.05], 0.1) == 1
    assert settling_slot([1, 2], [0.05, 0.2], 0.1) is None


def test_savings_are_interpolated_and_never_extrapolated():
    learner = [{"delay": 2, "power_mw": 200}, {"delay": 4, "power_mw": 100}]
    rival = [{"delay": 3, "power_mw": 180}, {"delay": 5, "power_mw": 170}]
    assert tradeoff.savings_mw(learner, rival, "delay") == [(rival[0], 30)]


def test_the_cost_is_power_plus_priced_buffer_cost():
    trial = Trial("pds", {"fixed_multiplier": 0.01}, 1000, 1)
    point = operating_point(trial)
    expected_w = point["power_mw"] / 1e3 + 0.01 * point["buffer_cost"]
    assert history(trial)["cost_w"][-1] == pytest.approx(expected_w)


def test_virtual_experience_approaches_the_discounted_optimum():
    settings = {"update_period_slots": 1, "fixed_multiplier": table8.MULTIPLIER}
    run = table8.convergence(Trial("virtual", settings, 6000, 0))
    assert run["error"][-1] < table8.EPSILON < run["error"][0]
