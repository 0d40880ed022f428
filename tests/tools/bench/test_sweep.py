import itertools
import math
import shlex

import pytest

from pmd.config.options import overlay
from pmd.config.settings import build_config
from pmd_tools.arguments import scenario_flags
from pmd_tools.bench import faults, firmware, random_links, real_radios, sweep
from pmd_tools.bench.link_command import compare_command
from pmd_tools.bench.random_links import draw_link
from pmd_tools.cli import command_parser, main
from pmd_tools.compare.tuning import Tuned
from support import pmd_json, public_trace, refusal, setting


@pytest.fixture
def short(monkeypatch):
    monkeypatch.setitem(real_radios.CHANGING_RUN, "slots", 600)
    for module in (sweep, firmware):
        monkeypatch.setattr(module, "in_parallel", lambda work, jobs, _: list(map(work, jobs)))


def test_every_kind_is_drawn_and_its_command_gives_its_tables(tmp_path):
    parser, seen = command_parser("compare"), set()
    for number in range(60):
        link = faults.with_fault(draw_link(1, number, tmp_path / "a folder"))
        words = shlex.split(compare_command(link))[2:]
        assert scenario_flags.tables(parser.parse_intermixed_args(words)) == link.tables
        build_config(link.tables)
        seen |= link.kinds.items()
    kinds = {"radio": real_radios.RADIOS, "fault": faults.KINDS, **random_links.PARTS}
    assert seen == {(part, kind) for part in kinds for kind in kinds[part]}


def test_links_need_no_traces(short):
    for number in range(20):
        link = draw_link(2, number)
        assert "log" not in link.kinds.values()
        setting(**link.tables)


@pytest.mark.long
def test_links_of_the_public_traces_can_be_played(short):
    folder = public_trace(real_radios.PHONE_FILE).parent
    links = (draw_link(3, number, folder).tables for number in range(150))
    by_file = {t[key]["file"]: t for t in links for key in t if key.endswith("_trace")}
    assert len(by_file) == len(random_links.TRAFFIC_LOGS) + len(random_links.CHANNEL_LOGS)
    for tables in (*by_file.values(), *real_radios.changing(folder).values()):
        setting(**tables)


@pytest.mark.long
def test_the_command_repeats_both_runs(monkeypatch):
    monkeypatch.setitem(real_radios.CHANGING_RUN, "slots", 200)
    rival = sweep.feasible_link(0, 7)
    ours, _ = sweep.run_pmd(rival.link.tables)
    result = pmd_json(*shlex.split(compare_command(rival.link))[1:])
    policies = result["policies"]
    assert not result["limits"]
    assert policies["firmware"]["power_mw"] == pytest.approx(rival.power_mw)
    assert policies["predictive"]["first_seed_run"]["power_mw"] == pytest.approx(ours.power_mw)


def test_a_link_that_the_rule_cannot_serve_is_drawn_again(short, monkeypatch):
    dead = overlay(real_radios.changing()["steps"], {"channel": {"collision_share": 1}})
    assert sweep.tune_rival(dead).power_mw == math.inf
    # No packet is delivered, yet their waits show.
    assert sweep.run_pmd(dead)[0].longest_wait_ratio > 25
    powers_mw = iter([math.inf, math.inf, 5.0])
    monkeypatch.setattr(sweep, "tune_rival", lambda _: Tuned(next(powers_mw), ()))
    assert sweep.feasible_link(0, 0) == (draw_link(0, 0, None, 2), 2, 5.0)


def test_the_sweep_prints_its_targets_and_the_worst_links(short, monkeypatch, capsys):
    monkeypatch.setattr("pmd_tools.cli.unwind_on_signals", list)
    monkeypatch.setattr(sweep, "tune_rival", lambda _: Tuned(1e-3, ()))
    assert sweep.sweep(4, 2, None)[:1] == sweep.sweep(4, 1, None)
    assert main(["bench", "sweep", "--seed", "4", "--links", "2"]) == 0
    printed = capsys.readouterr().out
    for text in ("<= 0.99", "MISSED", compare_command(draw_link(4, 1)), "real logs are left out"):
        assert text in printed


def test_a_jam_is_judged_meanwhile_at_its_end_and_afterwards():
    link = random_links.Link({"channel": {"fault_at_s": 10}}, {"fault": "jam"})
    honest = faults.Course(list(range(61)), list(range(61)), 0)
    energy = itertools.accumulate([0, *[1] * 10, *[0.5] * 20, *[9] * 15, *[2] * 15])
    jammed = faults.Course(list(energy), [*range(10), *[10] * 24, *range(34, 61)], 0)
    figures = faults.judge(link, jammed, honest).figures
    assert [(f.value, f.met) for f in figures] == [(0.5, True), (4, False), (2, False)]


def test_a_folder_without_the_logs_is_refused_at_once(tmp_path):
    assert "leave out --traces" in refusal("bench", "sweep", "--traces", tmp_path)


@pytest.mark.long
def test_changing_links_are_held_to_their_bounds(short, monkeypatch):
    leases = []
    monkeypatch.setattr(
        firmware,
        "_tuned_mw",
        lambda trial: leases.append(firmware.setting_of(trial)[1].leases) or 1,
    )
    bounds = [figure.at_most for figure in firmware.changing(range(1), None)]
    assert bounds == [*[1.05, 1.05, 0.5, 25] * 3, 1.05, 1.05, 0.5, math.inf, 1]
    assert leases == [True] * 4
