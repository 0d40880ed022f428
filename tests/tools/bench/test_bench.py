"""`pmd bench` on tiny runs: its figures and its verdicts, never its speed."""

import argparse
import json
import math
from pathlib import Path
from types import SimpleNamespace

import pytest

from pmd.errors import InputError
from pmd_tools.bench import core, learning, memory, servers, wire
from pmd_tools.bench.figures import Figure, print_figures
from pmd_tools.bench.trials import Outcome
from pmd_tools.commands import bench

needs_schedstat = pytest.mark.skipif(
    not Path("/proc/self/schedstat").exists(), reason="needs Linux's /proc/PID/schedstat"
)


def targets(figures):
    """Each figure's target by its measure, once it is known to be a number with its own name."""
    figures = list(figures)
    assert all(math.isfinite(figure.value) for figure in figures)
    assert len({figure.measure for figure in figures}) == len(figures)
    return {figure.measure: figure.target_text() for figure in figures}


@pytest.mark.parametrize(
    ("figure", "met", "target"),
    [
        (Figure("m", 2, at_most=2), True, "<= 2"),
        (Figure("m", 2.01, at_most=2), False, "<= 2"),
        (Figure("m", 1, at_most=0), False, "<= 0"),
        (Figure("m", 50, at_least=50), True, ">= 50"),
        (Figure("m", 49, at_least=50), False, ">= 50"),
        (Figure("m", 44, 52, 45), False, "45 to 52"),
        (Figure("m", 50, 52, 45), True, "45 to 52"),
        (Figure("m", math.nan, at_most=2), False, "<= 2"),
        (Figure("m", math.inf), None, ""),
    ],
)
def test_a_figure_is_judged_by_its_target(figure, met, target, capsys):
    assert (figure.met, figure.target_text()) == (met, target)
    assert json.loads(json.dumps(figure.as_json(), allow_nan=False))["met"] is met
    print_figures([figure])
    row = capsys.readouterr().out.splitlines()[-1]
    assert target in row and ("met" in row, "MISSED" in row) == (met is True, met is False)


@needs_schedstat
def test_the_daemon_is_measured_against_the_echo(monkeypatch):
    monkeypatch.setattr(wire, "TURN_SLOTS", 5)
    monkeypatch.setattr(wire, "QUIET_S", 0.01)
    figures = [*wire.one_link([], 10), *wire.hard_link([], 10), *wire.start_up([], 1)]
    assert targets([*figures, *wire.growth([], 100)]) == {
        "median round trip / echo": "<= 1.3",
        "p99 round trip / echo": "",
        "p99.9 round trip / echo": "",
        "CPU time a slot / echo": "<= 1.6",
        "resident memory / echo": "<= 1.35",
        "wake-ups in 0.01 s of silence": "<= 0",
        "video and fading: median round trip / echo": "",
        "video and fading: CPU time a slot / echo": "",
        "start to first decision / echo": "<= 2",
        "growth over 100 slots, MB": "<= 0.5",
    }
    assert all(figure.value > 0 for figure in figures if figure.measure.endswith("/ echo"))


@needs_schedstat
@pytest.mark.parametrize(("deadline_share", "held"), [(math.inf, 3), (0, 0)])
def test_links_join_until_too_many_decisions_are_late(monkeypatch, deadline_share, held):
    monkeypatch.setattr(wire, "TURN_SLOTS", 2)
    monkeypatch.setattr(wire, "LINK_COUNTS", (2, 3))
    monkeypatch.setattr(servers, "DEADLINE_SHARE", deadline_share)
    late, _, most = wire.many_links(["--learner=threshold"], 4)
    assert (late.value, late.met, most.value) == (0, True, held)


def test_the_learners_are_measured_without_the_socket(monkeypatch):
    monkeypatch.setattr(core, "SLOTS", 20)
    monkeypatch.setattr(core, "TRIES", 1)
    # Each try is one call, whatever the machine does meanwhile.
    readings_s = (core.TRY_S * share for _ in range(100) for share in (0, 0, 1, 1))
    monkeypatch.setattr(core, "time", SimpleNamespace(perf_counter=lambda: next(readings_s)))
    figures = list(core.core())
    assert list(targets(figures).values()) == [">= 50", "<= 3", *["<= 12", "<= 12", "<= 1.1"] * 2]
    # On this clock every ratio of times is 1, and only the first must be more.
    assert [figure.met for figure in figures] == [False, *[True] * 7]


@pytest.mark.long
def test_the_learning_suite_gives_every_figure(monkeypatch, tmp_path, capsys):
    def shortened(trial):
        radio = {**trial.tables["radio"], "buffer_packets": 10, "channel_gains_db": [-10, -5]}
        return trial._replace(
            tables={**trial.tables, "radio": radio},
            measured_slots=min(trial.measured_slots, 100),
            phases=tuple(phase._replace(slots=100) for phase in trial.phases),
        )

    monkeypatch.setattr(
        learning, "in_parallel", lambda work, jobs, _: [work(shortened(job)) for job in jobs]
    )
    monkeypatch.setattr(learning, "TRACE_TARGETS", {"tiny_trace.csv": 4})
    bench.add_arguments(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["learning", "--seeds=1", f"--traces={tmp_path}", "--json"])
    with pytest.raises(InputError, match=r"has no tiny_trace\.csv"):
        bench.run(arguments)
    (tmp_path / "tiny_trace.csv").write_text("time_ms,bytes\n0,1250\n10,0\n20,625\n")
    bench.run(arguments)
    figures = json.loads(capsys.readouterr().out)["figures"]
    kinds = [figure["measure"].split()[0] for figure in figures]
    assert kinds == [
        *["cold,"] * 2 * len(learning.COLD_SETTINGS),
        *("tiny:", "tiny:", "tiny:", "traces:"),
        *["after"] * 2 * len(learning.UPSETS),
        *("50", "50", "100", "work", "work"),
    ]
    for figure in (figure for figure in figures if "hysteresis" not in figure["measure"]):
        assert figure["met"] is ((figure["at_least"] or 0) <= figure["value"] <= figure["at_most"])


def test_a_cold_start_is_judged_by_the_mean_over_seeds(monkeypatch):
    def outcome(trial):
        power_mw = {5: 100, 6: 104, 7: 108}[trial.seed]
        return Outcome(SimpleNamespace(power_mw=power_mw, buffer_cost=4.1), 0)

    monkeypatch.setattr(learning, "in_parallel", lambda work, jobs, _: list(map(work, jobs)))
    monkeypatch.setattr(learning, "run_trial", outcome)
    monkeypatch.setattr(learning, "_optimum_mw", lambda _: 100)
    monkeypatch.setattr(learning, "COLD_SETTINGS", ((320, 4, 2), (320, 2, 2)))
    for seeds, power, met in ((2, 1.02, True), (3, 1.04, False)):
        figures = list(learning.LearningBench("predictive", seeds, 5, None).cold_start())
        assert [figure.value for figure in figures] == pytest.approx([power, 1.025, power, 2.05])
        assert [figure.met for figure in figures] == [met, True, met, False]


def test_the_memory_suites_save_restore_and_run(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "TRAINING_SLOTS", 50)
    monkeypatch.setattr(memory, "DRIVEN_SLOTS", 3)
    given = tmp_path / "checkpoint"
    memory._write_trained(given, {"profile": memory.PROFILE}, 3)
    figures = {f.measure.split(": ")[1]: f.value for f in memory.saving(3, given)}
    assert figures["file, MB"] == pytest.approx(given.stat().st_size / 1e6, rel=0.1)
    assert 20 < figures["peak restoring, MiB"] <= figures["peak saving, MiB"]
    assert figures["longest step of a save, CPU ms"] > 0
    given.write_text("something else")
    with pytest.raises(InputError, match="give a checkpoint of"):
        next(memory.saving(3, given))
    growth, failures, warnings = memory.endurance([], 200)
    assert "of 201 slots" in growth.measure and (failures.value, warnings.value) == (0, 0)
