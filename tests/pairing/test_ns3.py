import json
import subprocess

import pytest

from pmd_tools.bench.ns3 import DISTANCES_M, Run, run_in_ns3
from support import ROOT, daemon, pmd_json

PROGRAM = ROOT / "build/pmd-ns3"


def ns3(*flags):
    return subprocess.run([PROGRAM, *flags], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("distance_m", DISTANCES_M.values())
def test_pmd_keeps_its_promise_by_ns3s_meters(distance_m):
    ours, rule, always_on = (
        run_in_ns3(Run(PROGRAM, distance_m, 11, 3000, learner))
        for learner in ({}, {"name": "threshold-capped", "threshold_packets": 16}, None)
    )
    assert ours.mean_delay_ms == pytest.approx(50, rel=0.05)
    assert ours.power_mw <= min(always_on.power_mw / 2, rule.power_mw)
    assert ours.estimate_mw == pytest.approx(ours.power_mw, rel=0.05)


def test_it_plays_the_per_slot_csv_and_a_seed_fixes_a_run(endpoint, tmp_path):
    with daemon(endpoint, "--profile", "802.11a"):
        emulate = ("emulate", "--profile", "802.11a", "--traffic-model", "video", "--slots", 300)
        ours = pmd_json(*emulate, "--write-trace", tmp_path / "slots.csv")
    first, again, other = (
        json.loads(ns3("--minstrel", f"--traffic={tmp_path}/slots.csv", f"--seed={seed}").stdout)
        for seed in (1, 1, 2)
    )
    assert (first["slots"], first["arrived"]) == (300, ours["arrived"])
    assert first["arrived"] == first["delivered"] + first["dropped"] + first["queued"]
    assert first == again != other


def test_faults_are_named(endpoint, tmp_path):
    (tmp_path / "bad.csv").write_text("slot,packets\n0,x\n")
    with daemon(endpoint):
        for flags, exit_code, words in [
            ([f"--endpoint={endpoint}", "--distance-m=2"], 1, "--profile 802.11a"),
            (["--minstrel", f"--traffic={tmp_path}/bad.csv"], 2, "row 1"),
            (["--minstrel", "--distance-m=0"], 2, "--distance-m"),
            ([], 2, "--endpoint"),
        ]:
            result = ns3(*flags)
            assert (result.returncode, result.stdout) == (exit_code, "") and words in result.stderr
