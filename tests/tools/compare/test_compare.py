import argparse
import csv
import math

import pytest

from pmd.errors import InputError
from pmd_tools.bench import real_radios
from pmd_tools.commands import compare
from pmd_tools.compare import csv_file, experiment, results, table
from pmd_tools.compare.curve import Criterion, Point
from pmd_tools.compare.experiment import Comparison
from pmd_tools.compare.history import History
from pmd_tools.compare.runs import run
from support import pmd, pmd_json, refusal, setting

SMALL = ("--slots", 100, "--buffer", 8, "--holding-target", 3, "--seeds", 2)
FLOOD = {"rate_packets": 14}


def points(*pairs):
    return [Point({}, cost, power_mw) for cost, power_mw in pairs]


def test_the_curve_is_convex_and_never_extrapolated():
    runs = points((2, 300), (3, 290), (6, 100), (6, 150), (9, 120), (2, 300))
    assert Criterion(4).hull(runs) == points((2, 300), (6, 100))
    assert Criterion(4).read(runs)[:2] == (200, 4)
    assert Criterion(1).read(runs)[:2] == (300, 2)
    assert Criterion(20).read(runs)[:2] == (100, 6)


def test_a_delay_is_not_met_by_dropping():
    prompt, slow = Point({}, 9, 30, 20), Point({}, 9, 10, 120)
    dropping = Point({}, 1, 1, 50, drop_share=0.006)
    at_70_ms = Criterion(70, by_delay=True)
    assert at_70_ms.power_mw([prompt, dropping, slow]) == 20
    assert at_70_ms.power_mw([dropping]) == at_70_ms.power_mw([slow]) == math.inf


def test_the_interval_is_students():
    assert results.interval([1, 2, 3]) == pytest.approx((2, 4.30265 / math.sqrt(3)), rel=1e-5)
    assert results.interval([7]) == (7, None)


def test_a_miss_in_one_seed_leaves_no_power_to_quote():
    runs = {
        "virtual": [points((2, 300), (6, 100)), points((2, 310), (6, 110))],
        "always-on": [points((1, 400)), points((1, 410))],
        "threshold": [points((3, 50)), points((5, 50))],
    }
    shown = {name: by_seed[0][0] for name, by_seed in runs.items()}
    history = History(1)
    history.totals.arrived = 100
    comparison = Comparison(
        setting()[1], Criterion(4), 4, [0, 1], runs, {}, shown, dict.fromkeys(runs, history)
    )
    result = results.summarise_comparison(comparison)
    # The cheapest rule misses the target, and so is no rival.
    assert result["verdict"]["text"].startswith("virtual saves 49 %")
    assert "tuned always-on rule" in result["verdict"]["text"]
    comparison.runs = {"predictive": runs["threshold"], "always-on": runs["always-on"]}
    comparison.shown["predictive"], comparison.histories["predictive"] = shown["threshold"], history
    missed = results.summarise_comparison(comparison)
    assert missed["verdict"]["text"].startswith("pmd misses the target")
    assert table.table_rows(missed)[0][2] == "over pmd" and "predictive" in missed["policies"]
    _, learner, under, missing = table.table_rows(result)
    assert learner[1] == "205.0 +/- 63.5"
    # The seeds differ alike for both, so the paired difference has no spread.
    assert under[2:] == ("+200.0 +/- 0.0", "-", "stays under the target: cost 1.00")
    assert missing[1:3] == ("-", "-")
    assert "cannot reach the target in 1 of 2 seeds" in missing[4]


@pytest.mark.parametrize(
    ("second_seed", "outcome", "words"),
    [
        ({}, "saves", "saves 50 %"),
        ({"dropped": 1}, "drops", "drops 0.500 of 100 packets against the rival's 0"),
        ({"past_max_wait": 30}, "misses_target", "15 packets (15.0 %) passed the longest wait"),
    ],
)
def test_drops_and_late_packets_count_on_every_seed(second_seed, outcome, words):
    runs = {
        "predictive": [points((4, 100)), [Point({}, 4, 100, **second_seed)]],
        "threshold": [points((4, 200))] * 2,
    }
    shown = {name: by_seed[0][0] for name, by_seed in runs.items()}
    history = History(1)
    history.totals.arrived, history.totals.slot_ms = 100, 10
    histories = dict.fromkeys(runs, history)
    comparison = Comparison(setting()[1], Criterion(4), 4, [0, 1], runs, {}, shown, histories, 50)
    result = results.summarise_comparison(comparison)
    assert result["verdict"]["outcome"] == outcome and words in result["verdict"]["text"]
    assert "a longest wait of 50 ms" in table.heading(result)
    is_late = table.table_rows(result)[1][-1] == "15 past the longest wait"
    assert is_late == (outcome == "misses_target")


def test_a_run_counts_its_packets_past_the_longest_wait():
    config, scenario = setting(run={"slots": 50}, target={"max_wait_ms": 20}, traffic=FLOOD)
    assert run(config, scenario, "always-on", {}).past_max_wait > 0


def test_compare_writes_its_files_and_replaces_only_its_own(tmp_path):
    (tmp_path / "pmd-compare.csv").write_text(",".join(csv_file.CSV_COLUMNS))
    words = ("compare", *SMALL, "--learners", "virtual,threshold", "--threshold", 3)
    result = pmd_json(*words, cwd=tmp_path)
    assert list(result["policies"]) == ["virtual", "threshold"]
    assert result["limits"]["clairvoyant"]["power_mw"] < result["policies"]["virtual"]["power_mw"]
    assert result["limits"]["optimum"]["power_mw"] > 0
    rows = list(csv.DictReader((tmp_path / "pmd-compare.csv").read_text().splitlines()))
    tried = [row for row in rows if row["policy"] == "threshold" and "curve" in row["kind"]]
    assert {row["threshold_packets"] for row in tried} == {"3"}
    read = [row for row in rows if (row["policy"], row["kind"]) == ("virtual", "at_target")]
    assert [float(row["power_mw"]) for row in read] == result["policies"]["virtual"]["by_seed_mw"]
    assert (tmp_path / "pmd-compare.html").read_text().count("<img") == 7

    (tmp_path / "pmd-compare.html").write_text("mine")
    assert "--report FILE" in refusal(*words, cwd=tmp_path)
    assert (tmp_path / "pmd-compare.html").read_text() == "mine"


def test_a_radio_that_sleeps_within_a_slot_meets_firmware_at_equal_delay():
    tables = {**real_radios.settings()["module-near"], "run": {"slots": 400}}
    config, scenario = setting(**tables, learner={"margin_db": 4})
    comparison = experiment.compare(config, scenario, ["firmware"], 1, ["margin_db"], limits=False)
    result = results.summarise_comparison(comparison)
    firmware = result["policies"]["firmware"]
    assert "a mean delay of 100 ms" in table.heading(result)
    assert result["target"] == {"delay_ms": 100, "holding_packets": pytest.approx(4.5, rel=0.2)}
    assert firmware["mean_delay_ms"] == pytest.approx(100) and firmware["drop_share"] <= 0.005
    assert "margin 4 dB" in table.table_rows(result)[1][-1]


def test_an_overload_is_said_first(tmp_path):
    words = ("compare", *SMALL, "--learner", "always-on", "--rate", 14, "--no-files")
    lines = pmd(*words, cwd=tmp_path).stdout.splitlines()
    assert lines[0].startswith("warning:")
    assert any(line.startswith("always-on") and "cannot reach" in line for line in lines)
    assert not list(tmp_path.iterdir())


def test_a_run_of_too_few_packets_is_said_to_mean_nothing():
    config, scenario = setting(run={"slots": 5})
    comparison = experiment.compare(config, scenario, ["virtual"], 1, limits=False)
    assert "too few to judge" in results.summarise_comparison(comparison)["warnings"][0]


def test_bad_input_is_refused(tmp_path, capsys):
    compare.add_arguments(parser := argparse.ArgumentParser())
    with pytest.raises(SystemExit):
        parser.parse_args(["--learners", "virtual,best"])
    assert "must be one of" in capsys.readouterr().err
    with pytest.raises(InputError, match="also uses it"):
        compare.run(parser.parse_args([f"--csv={tmp_path}/a", f"--report={tmp_path}/a"]))
