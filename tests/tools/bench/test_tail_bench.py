"""`pmd bench tail`, and the sweep over radios with a tail, in short runs."""

import shlex

import pytest

from pmd.config.options import overlay
from pmd_tools.bench import tail, tail_sweep
from pmd_tools.bench.link_command import compare_command
from support import pmd_json, refusal, setting


def test_the_bench_judges_each_row_and_each_promise(monkeypatch):
    monkeypatch.setitem(tail.RUN, "slots", 300)
    result = pmd_json("bench", "tail", "--seeds", 1)
    *rows, mean, delay, dropped, status = result["figures"]
    assert [row["at_most"] for row in (*rows, mean, delay)] == [1.05] * 4 + [1, 1.05]
    assert mean["value"] == pytest.approx(sum(row["value"] for row in rows) / 4)
    assert 0.7 < mean["value"] < 1.5 and dropped["met"] and status["met"]
    assert "--traces" in result["notes"][0]


def test_missing_logs_are_named(tmp_path):
    for suite in (("tail",), ("sweep", "--tails")):
        assert "smart_plug.csv" in refusal("bench", *suite, "--traces", tmp_path)


def test_drawn_links_are_valid_and_have_other_tails():
    links = [tail_sweep.draw_link(0, number) for number in range(14)]
    assert links[3] == tail_sweep.draw_link(0, 3) != tail_sweep.draw_link(1, 3)
    profiles = [
        setting(**overlay(link.tables, {"run": {"slots": 99}}))[0].profile for link in links
    ]
    assert len({s.after_idle_ms for profile in profiles for s in profile.sleep.values()}) > 10


def test_a_links_command_gives_the_rule_the_same_power(monkeypatch, tmp_path):
    monkeypatch.setitem(tail.RUN, "slots", 300)
    monkeypatch.setattr(tail_sweep, "LEAST_TARGETS", 0)
    (row,) = pmd_json("bench", "sweep", "--tails", "--links", 1)["links"]
    assert row["command"] == compare_command(tail_sweep.draw_link(0, 0), "batch")
    _, text, _, name, _, _, *words = shlex.split(row["command"])
    (tmp_path / name).write_text(text)
    words[words.index("--learners") + 1] = "batch"
    result = pmd_json(*words, cwd=tmp_path)
    assert result["policies"]["batch"]["power_mw"] == pytest.approx(row["tuned_mw"])
