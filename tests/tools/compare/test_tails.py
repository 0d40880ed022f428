"""The tools on a radio with a tail."""

import csv

import pytest

from pmd.config.profile import load_profile, shipped_profiles
from pmd_tools.bench.tail import TEST_RADIOS
from pmd_tools.compare import runs, tuning
from pmd_tools.compare.curve import Criterion
from pmd_tools.compare.ladders import RULE_OPTIONS
from pmd_tools.compare.side_by_side import batch
from support import daemon, pmd, pmd_json, refusal, setting, stop

LTE = ("--profile", TEST_RADIOS["lte"], "--delay-target-ms", 30_000)
TRAFFIC = ("--rate", 0.1, "--other-rate", 0.01, "--slots", 600, "--leases")
TAILED = [name for name in shipped_profiles() if load_profile(name).has_tail]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"radio": {"buffer_packets": 6, "transmitter": {"max_packets": 4}}},
        {"target": {"max_wait_ms": 15_000}},
    ],
)
def test_estimates_are_what_real_runs_give(changes):
    traffic = {"rate_packets": 0.2, "other_rate_packets": 0.02}
    config, scenario = setting(
        profile=TEST_RADIOS["lte"], traffic=traffic, run={"slots": 1500, "leases": True}, **changes
    )
    values = [(1, 0, 0, False), (5, 9e4, 0, False), (99, 4e4, 6e3, False), (9, 5e4, 12e3, True)]
    settings = [dict(zip(RULE_OPTIONS["batch"], each, strict=True)) for each in values]
    for estimate in batch.run(config, scenario, "batch", settings):
        real = runs.run(config, scenario, "batch", estimate.setting)
        for key in ("power_mw", "mean_delay_ms", "buffer_cost", "dropped"):
            assert getattr(estimate, key) == pytest.approx(getattr(real, key), rel=2e-3), key


def test_the_tuned_rule_rides_on_other_packets():
    """They come every 40 s, so sending in the slot after each adds one slot on, and no wake-up."""
    traffic = {"rate_packets": 0.1, "other_periods_ms": [40_000]}
    config, scenario = setting(profile=TEST_RADIOS["lte"], traffic=traffic, run={"slots": 2000})
    criterion = Criterion(25_000, by_delay=True)
    reading = criterion.read(tuning.tune(config, scenario, "batch", criterion))
    assert reading.power_mw == pytest.approx((13 * 1060 + 27 * 11.4 + 315) / 40, rel=0.03)
    assert not any(run.estimated for run in reading.runs)


@pytest.mark.long
def test_compare_has_the_batch_rule_and_no_limits(tmp_path):
    result = pmd_json("compare", *LTE, *TRAFFIC, "--slots", 120, "--seeds", 1, cwd=tmp_path)
    assert list(result["policies"]) == ["predictive", "batch"] and not result["limits"]
    assert "the limits are left out: they do not model a tail" in result["notes"]
    assert "time-out" in (tmp_path / "pmd-compare.html").read_text()
    with (tmp_path / "pmd-compare.csv").open() as file:
        assert any(row["window_ms"] for row in csv.DictReader(file))


@pytest.mark.parametrize("profile", TAILED)
def test_a_shipped_profile_draws_less_than_sending_at_once(profile):
    slot_ms, (sleep,) = (shipped := load_profile(profile)).slot_ms, shipped.sleep.values()
    words = ("--delay-target-ms", 3 * sleep.after_idle_ms, "--rate", slot_ms / sleep.after_idle_ms)
    result = pmd_json("replay", "--profile", profile, *words, "--slots", 1500, "--leases")
    assert result["rival"]["learner"] == "batch" and result["rival"]["delay_ms"]["max"] == slot_ms
    assert result["power_mw"] < 0.7 * result["rival"]["power_mw"] and not result["dropped"]


def test_a_recording_replays_with_its_other_packets(tmp_path):
    endpoint, recording = f"ipc://{tmp_path}/s", tmp_path / "r"
    with daemon(endpoint, *LTE, "--learner", "batch", "--record", recording) as process:
        live = pmd_json("emulate", "--endpoint", endpoint, *LTE, *TRAFFIC)
        stop(process)
    again, alone = (pmd_json("replay", recording, *more) for more in ((), ("--other-rate", 0)))
    assert again["power_mw"] == pytest.approx(live["power_mw"], rel=1e-3)
    assert alone["arrived"] == again["arrived"] and alone["power_mw"] < 0.99 * again["power_mw"]


def test_a_rule_for_another_kind_of_radio_gets_a_warning():
    assert "knows no tail" in pmd("replay", *LTE, *TRAFFIC, "--learner", "always-on").stdout


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (("solve",), "pmd compare"),
        (("export", "--output", "firmware"), "batch rule"),
        (("compare", "--learners", "firmware"), "--learners predictive,batch"),
        (("replay", "--collision-share", 0.1), "leave out --collision-share"),
        (("emulate", "--write-trace", "t.csv"), "pmd serve --record"),
    ],
)
def test_what_cannot_do_a_tail_says_so(words, cure, tmp_path):
    assert cure in refusal(*words, *LTE, *TRAFFIC, cwd=tmp_path)
    assert not list(tmp_path.iterdir())
