import itertools
import json
import statistics
import subprocess

import pytest

from pmd.storage.recording import TURN, Reader
from pmd.wire.messages import Observation
from pmd_tools.bench.ns3 import (
    ALWAYS_ON,
    DISTANCES_M,
    MOST_OF_MINSTREL,
    PLAIN,
    PMD,
    POLICIES,
    SLEEPING,
    WHOLE_SLOTS,
)
from pmd_tools.bench.ns3_crowds import ALIGNED, CROWDS, OTHERS
from pmd_tools.bench.ns3_runs import WITHIN_SLOT, Policy, Run, run_in_ns3
from support import ROOT, daemon, pmd_json, stop
from wire import status

PROGRAM = ROOT / "build/pmd-ns3"


def ns3(*flags):
    return subprocess.run([PROGRAM, *flags], capture_output=True, text=True, timeout=120)


def measured(distance_m, *policies):
    return [run_in_ns3(Run(PROGRAM, distance_m, [11], 3000, policy)) for policy in policies]


@pytest.mark.parametrize("distance_m", DISTANCES_M.values())
def test_a_whole_slot_radio_keeps_its_promise_by_ns3s_meters(distance_m):
    threshold = Policy({"name": "threshold-capped", "threshold_packets": 16}, (), "802.11a")
    ours, rule, always_on = measured(
        distance_m, POLICIES[WHOLE_SLOTS], threshold, POLICIES[ALWAYS_ON]
    )
    assert ours.mean_delay_ms == pytest.approx(50, rel=0.05)
    assert ours.power_mw <= min(always_on.power_mw / 2, rule.power_mw)
    assert ours.estimate_mw == pytest.approx(ours.power_mw, rel=0.05)


@pytest.mark.parametrize("place", DISTANCES_M)
def test_pmd_beats_a_minstrel_that_sleeps_and_plain_firmware(place):
    ours, minstrel, plain = measured(DISTANCES_M[place], *map(POLICIES.get, (PMD, SLEEPING, PLAIN)))
    assert ours.mean_delay_ms <= 55 and ours.drop_share <= 0.005
    assert ours.power_mw <= min(MOST_OF_MINSTREL[place] * minstrel.power_mw, plain.power_mw)


def test_leases_spare_a_sparse_radio_most_messages():
    flags = ("--readings=heard", "--rate-mbit-s=0.02")
    asking, leased = measured(15, Policy({}, flags), Policy({}, (*flags, "--leases")))
    assert leased.messages_per_slot < 0.25 < asking.messages_per_slot
    assert leased.mean_delay_ms <= 55 and leased.power_mw <= 1.03 * asking.power_mw


def test_a_hearing_radio_reads_only_acknowledgements_and_sleeps_within_the_slot(endpoint, tmp_path):
    rule = ("--profile", WITHIN_SLOT, "--learner", "firmware")
    with daemon(endpoint, *rule, "--record", tmp_path / "record") as process:
        flags = ("--readings=heard", "--distance-m=50", "--slots=1500")
        result = json.loads(ns3(f"--endpoint={endpoint}", *flags).stdout)
        estimate_mw = status(endpoint, "ns3")["power_mw"]
        stop(process)
    seen = [Observation(*record[1]) for record in Reader(tmp_path / "record") if record[0] == TURN]
    for before, now in itertools.pairwise(seen):
        repeated = (before.gain_db, before.gain_age_slots + 1)
        expected = (round(now.gain_db), 1) if now.delivered else repeated
        assert (now.gain_db, now.gain_age_slots, now.radio) == (*expected, "off")
    assert any(now.sent and not now.delivered for now in seen)
    assert statistics.median(now.gain_db for now in seen) == pytest.approx(-99, abs=3)
    assert estimate_mw == pytest.approx(result["power_mw"], rel=0.05)


def test_senders_that_wake_together_are_not_locked_out():
    ours = run_in_ns3(Run(PROGRAM, 50, [11], 300, POLICIES[PMD], CROWDS[ALIGNED]))
    assert ours.frame_loss > 0.2 and ours.drop_share <= 0.01


def test_the_time_awake_keeps_the_estimate_true_on_a_busy_channel():
    told, untold = (
        run_in_ns3(Run(PROGRAM, 15, [11], 300, Policy({}, flags), CROWDS[OTHERS]))
        for flags in (("--readings=heard",), ("--readings=heard", "--awake=false"))
    )
    assert told.estimate_mw == pytest.approx(told.power_mw, rel=0.1)
    assert untold.estimate_mw < 0.85 * untold.power_mw


def test_each_crowd_does_its_own_harm():
    def minstrel(*flags):
        steady = ("--distance-m=5", "--doppler-hz=0", "--slots=80")
        return json.loads(ns3("--minstrel", "--sleep", *steady, *flags).stdout)

    clear, others, hidden = (
        minstrel(),
        minstrel("--others-share=0.65"),
        minstrel("--hidden-share=0.3"),
    )
    assert others["awake_share"] > 2 * clear["awake_share"]
    assert hidden["frame_loss"] > others["frame_loss"] + 0.1
    aligned = minstrel("--senders=4")
    for cure in ("--staggered", "--wake-spread-us=2000"):
        assert minstrel("--senders=4", cure)["frame_loss"] < aligned["frame_loss"] - 0.1


def test_sleeping_costs_minstrel_nothing_but_saves_its_idle_time():
    awake, sleeping = (
        json.loads(ns3("--minstrel", "--slots=500", *flags).stdout) for flags in ([], ["--sleep"])
    )
    assert sleeping["delay_ms"]["mean"] == pytest.approx(awake["delay_ms"]["mean"], rel=0.1)
    assert sleeping["power_mw"] < awake["power_mw"] / 3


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
            (["--minstrel", "--leases"], 2, "--leases"),
            ([f"--endpoint={endpoint}", "--sleep"], 2, "--sleep"),
            ([f"--endpoint={endpoint}", "--readings=some"], 2, "--readings"),
            (["--minstrel", "--senders=0"], 2, "--senders"),
            (["--minstrel", "--senders=4", "--slots=60000"], 2, "times --senders"),
            (["--minstrel", "--others-share=65"], 2, "--others-share"),
            ([], 2, "--endpoint"),
        ]:
            result = ns3(*flags)
            assert (result.returncode, result.stdout) == (exit_code, "") and words in result.stderr
