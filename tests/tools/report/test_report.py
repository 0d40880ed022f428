import base64
import pickle
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from pmd.config.profile import shipped_profiles
from pmd_emulator.simulation import simulate
from pmd_tools.compare import tuning
from pmd_tools.compare.curve import Point
from pmd_tools.compare.history import History
from pmd_tools.output.numbers import power_text
from pmd_tools.output.summary import summarise
from pmd_tools.replay import rival
from pmd_tools.replay.replay import Replay
from pmd_tools.replay.rival import add_tuned_rival
from pmd_tools.report import page, plots, single
from pmd_tools.report.subject import Subject, subject_of
from support import pmd_json, setting

ODD_TEXT = "<b>$\\x$&雨"


def without_lab(*words):
    program = (
        "import sys; from pmd_tools import cli;"
        "sys.modules.update(dict.fromkeys(cli.LAB_MODULES)); sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", program, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def figures(html):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', html)
    return ["".join(ElementTree.fromstring(base64.b64decode(i)).itertext()) for i in images]


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of a report's time."""
    monkeypatch.setattr(page, "_picture", lambda draw: dict.fromkeys(page.WIDTHS_IN, ""))


@pytest.fixture
def wide_pictures(monkeypatch):
    """For tests that read only those. A demo's report and a comparison's draw both kinds."""
    monkeypatch.setattr(
        page,
        "_picture",
        lambda draw: {"wide": page._svg(draw(page.WIDTHS_IN["wide"])), "narrow": ""},
    )


def replayed(**tables):
    replay = Replay(*setting(**tables), watched=True)
    replay.run()
    return replay, replay.summary(chose_target=True)


def tuned(replay, summary):
    """The remark on the tuned rival."""
    add_tuned_rival(summary, replay.histories[0].totals, replay.config, replay.scenario)
    return summary["verdict"]["remarks"][-1]


def test_a_demos_report_is_whole_and_keeps_text_as_text(tmp_path):
    config, report = tmp_path / "pmd.toml", tmp_path / "report.html"
    config.write_text(
        f"[radio]\nname = '{ODD_TEXT}'\n[radio.sleep.'{ODD_TEXT}']\npower_mw = 1", "utf-8"
    )
    profile = tmp_path / "radio.toml"
    paper = shipped_profiles()["paper"].read_text("utf-8")
    profile.write_text(
        paper.replace("slot_ms = 10", f"slot_ms = 10 # Assumed: {ODD_TEXT}"), "utf-8"
    )
    words = (
        "--profile",
        profile,
        "--config",
        config,
        "--slots",
        100,
        "--buffer",
        5,
        "--report",
        report,
    )
    summary = pmd_json("demo", *words)
    html = report.read_text("utf-8")
    assert power_text(summary["power_mw"]) in html
    assert "&lt;b&gt;" in html and "emulated, not measured" in html
    assert "<li>slot_ms = 10: Assumed: &lt;b&gt;" in html
    assert html.count("srcset=") == html.count("<img")
    assert not re.search(r'<b>|<script|href=|src="(?!data:)', html)
    assert power_text(summary["rival"]["power_mw"]) in html
    first, *_, timeline, curve, learning = figures(html)
    assert "idle-timeout" in first and "waking" in first
    assert "buffer cost" in learning and "slots since the start (log scale)" in learning
    assert "optimum" in curve
    assert "clairvoyant" in curve
    assert ODD_TEXT in timeline
    assert sorted(tmp_path.iterdir()) == [config, profile, report]


def test_a_replays_report_begins_with_targets_to_choose_from(tmp_path, wide_pictures):
    words = ("--slots", 300, "--buffer", 8, "--delay-target-ms", 30, "--channel-model", "rayleigh")
    battery = ("--battery-mah", 1000, "--battery-v", 3)
    pmd_json("replay", *words, *battery, "--report", tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text("utf-8")
    assert all(text in figures(html)[0] for text in ("mean delay, ms", "pmd", "idle-timeout"))
    choices = html[html.index("<th>target</th>") : html.index("Where the energy goes")]
    assert re.findall(r"<tr><th>(.*?)</th>", choices) == ["15 ms", "this run", "60 ms", "120 ms"]
    assert choices.count(" days") == 4
    assert "hysteresis, tuned" in figures(html)[0]
    # Its buffer overflows, so it has no saving over either rule.
    assert "tuned for the same delay" in html and "saves" not in html
    assert re.search("or drop too much: .*this run, 60 ms, 120 ms", choices)
    assert "<code>--buffer</code>" in html and "`" not in html
    assert html.index("Where the energy goes") < html.lower().index("buffer cost")
    assert "mean delay, ms" in figures(html)[-1]


def test_the_tuned_rival_has_the_runs_delay_and_beats_the_plain_one():
    replay, summary = replayed(
        profile="nrf52840",
        target={"delay_ms": 100},
        run={"slots": 600},
        traffic={"rate_packets": 0.3},
        channel={"model": "rician", "mean_gain_db": -70},
    )
    assert "--report" in summary["verdict"]["remarks"][-1]
    remark, rule = tuned(replay, summary), summary["tuned_rival"]
    assert "--report" not in " ".join(summary["verdict"]["remarks"])
    assert rule["learner"] == "firmware" and rule["power_mw"] < summary["rival"]["power_mw"]
    assert rule["mean_delay_ms"] == pytest.approx(summary["delay_ms"]["mean"], rel=0.05)
    assert "tuned for the same delay" in remark and power_text(rule["power_mw"]) in remark


@pytest.mark.parametrize(("affordable_runs", "most_runs"), [(0, 12), (15, 15), (10_000, None)])
def test_tuning_stops_early_on_a_long_log(affordable_runs, most_runs, monkeypatch):
    replay, summary = replayed(run={"slots": 100})
    settings = []

    def run(config, scenario, rule, options):
        settings.append(options)
        return Point(options, 1, 200 + options["threshold_packets"], mean_delay_ms=10)

    monkeypatch.setattr(rival, "TUNING_MESSAGES", affordable_runs * summary["messages"])
    monkeypatch.setattr(tuning, "estimator_for", lambda *_: None)
    monkeypatch.setattr(tuning.runs, "run", run)
    remark = tuned(replay, summary)
    assert len(settings) == most_runs if most_runs else len(settings) > 15
    assert re.findall(r"stopped after (\d+) runs", remark) == [str(most_runs)] * bool(most_runs)
    assert summary["tuned_rival"]["power_mw"] == 200


def test_no_saving_is_claimed_over_a_tuned_rule_that_the_plain_one_beats(monkeypatch):
    replay, summary = replayed(run={"slots": 100})
    worse = Point({}, 1, 2 * summary["rival"]["power_mw"], mean_delay_ms=10)
    monkeypatch.setattr(tuning, "tune", lambda *_, **__: [worse])
    assert "no better than the plain rival" in tuned(replay, summary)
    assert "tuned_rival" not in summary


def test_timelines_share_their_scales():
    replay, _ = replayed(profile="esp32-c3", run={"slots": 50}, traffic={"rate_packets": 0.1})
    peaks = plots.peaks_of(replay.histories)
    drawn = [plots.timeline(h, replay.config.profile, peaks, 0, 10) for h in replay.histories]
    ours, theirs = ([axes.get_ylim() for axes in figure.axes] for figure in drawn)
    assert ours == theirs


def test_a_note_keeps_its_flags_whole_and_its_text_as_text():
    assert page._prose("<b> `pmd solve` a--b --max-wait-ms") == (
        "&lt;b&gt; <kbd>pmd solve</kbd> a--b <code>--max-wait-ms</code>"
    )


def test_a_figure_that_the_user_gave_is_not_assumed():
    tables = {"profile": "nrf52840", "radio": {"buffer_packets": 30}}
    lines = subject_of(tables, setting(**tables)[0].profile).assumed
    assert "packet_bits = 400: Assumed." in lines and "buffer_packets" not in " ".join(lines)


def test_a_subtitle_has_no_raw_keys():
    traffic = {"model": "timers", "periods_ms": [100.0, 250.0], "jitter_ms": 5.0}
    channel = {"model": "rician", "mean_gain_db": -80.0, "collision_share": 0.1}
    assert subject_of({"traffic": traffic, "channel": channel}, setting()[0].profile).text == (
        "Radio: paper. Traffic: generated, timers, periods 100 / 250 ms, jitter 5 ms. "
        "Channel: generated, Rician fading, mean gain -80 dB, collision share 0.1."
    )


@pytest.mark.long
def test_a_figure_of_one_dot_is_left_out(tmp_path, monkeypatch, no_pictures):
    monkeypatch.setattr(single, "MAX_CLAIRVOYANT_SLOTS", 10)
    config, scenario = setting(run={"slots": 50}, channel={"model": "rayleigh"})
    totals = simulate(config, scenario, [history := History(50)])
    summary = summarise(totals, scenario, {"learner": "predictive", "target": {"delay_ms": 30}})
    single.write_run(tmp_path / "r.html", summary, scenario, [history], Subject("", []))
    titles = re.findall("<h2>(.*)</h2>", (tmp_path / "r.html").read_text("utf-8"))
    assert titles[:4] == ["Where the energy goes", "Delay distribution", "Timeline", "Learning"]


@pytest.mark.parametrize(("costs", "held"), [((0.1, 0.1, 8), False), ((0.1, 8, 8), True)])
def test_the_buffer_is_blamed_for_equal_runs_only_if_their_queues_are_long(costs, held):
    assert single.held_by_the_buffer([Point({}, cost, 1 / cost) for cost in costs], 25) == held


def test_a_run_of_one_empty_slot_has_a_report(tmp_path, wide_pictures):
    words = ("--slots", 1, "--rate", 0, "--channel-model", "rayleigh")
    pmd_json("replay", *words, "--report", tmp_path / "r.html")
    assert "no packet was delivered" in figures((tmp_path / "r.html").read_text("utf-8"))[1]


@pytest.mark.parametrize("command", ["compare", "demo", "emulate"])
def test_a_missing_extra_is_reported_before_the_run(command, tmp_path):
    result = without_lab(command, "--slots", 10**9, "--report", tmp_path / "r.html")
    assert result.returncode == 1
    assert "-m pip install scipy matplotlib" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_run_without_a_report_needs_no_extra():
    assert without_lab("replay", "--slots", 10).returncode == 0


def test_a_history_does_not_grow_with_the_run():
    sizes = []
    for slots in (2000, 10_000):
        config, scenario = setting(run={"slots": slots}, learner={"name": "threshold"})
        totals = simulate(config, scenario, [history := History(slots)])
        assert history.means[-1] == (
            slots,
            totals.power_mw,
            totals.buffer_cost,
            totals.mean_delay_ms,
        )
        sizes.append(len(pickle.dumps(history)))
    assert sizes[1] < 1.2 * sizes[0]
