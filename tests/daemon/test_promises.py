import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd import InputError
from pmd.config.settings import Target, build_config, read_tables
from pmd.deadline import Deadline
from pmd.messages import Observation
from pmd.model.radio import RadioModel
from pmd_emulator.simulation import simulate
from pmd_tools.bench.trials import Phase, Trial, run_trial
from support import config, daemon, pmd_json, setting
from wire import ask, drive, new_radio

LEARNERS = ["predictive", "virtual"]
PAPER = RadioModel(config().profile)


def totals_of(learner, rate, target, slots=10_000, **tables):
    tables |= {"learner": {"name": learner}, "traffic": {"rate_packets": rate}, "target": target}
    return simulate(*setting(**tables, run={"slots": slots, "seed": 6}))


def share_later_than(totals, slots):
    return sum(count for waited, count in totals.waits.items() if waited > slots) / totals.delivered


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rate", [0.2, 2])
def test_the_mean_delay_is_met_whatever_the_rate(learner, rate):
    assert 45 <= totals_of(learner, rate, {"delay_ms": 50}).mean_delay_ms <= 52


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_mean_delay_holds_when_traffic_comes_and_goes(learner):
    tables = {"learner": {"name": learner}, "target": {"delay_ms": 50}}
    trial = Trial(tables, 14_000, 0, (Phase(600, 2), Phase(500, 0), Phase(300, 0.2)) * 10)
    assert run_trial(trial).totals.mean_delay_ms <= 52


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rate", [0.05, 0.5])
def test_hardly_a_packet_passes_the_longest_wait(learner, rate):
    totals = totals_of(learner, rate, {"max_wait_ms": 100})
    assert share_later_than(totals, 10) <= 0.005
    assert totals.asleep_slots > totals.slots / 2


def test_the_longest_wait_allows_for_a_slow_wake_up():
    radio = {"sleep": {"off": {"wake_ms": 45}}}
    totals = totals_of("predictive", 0.03, {"max_wait_ms": 100}, profile="cc2420", radio=radio)
    assert share_later_than(totals, 10) <= 0.005 and totals.asleep_slots > totals.slots / 2


@given(st.lists(st.tuples(*[st.integers(0, 25)] * 5)))
def test_ages_cover_the_buffer_whatever_is_reported(reports):
    deadline = Deadline(PAPER)
    for slot, buffer, arrived, sent, delivered in reports:
        counts = (min(arrived, buffer), 0, sent, min(delivered, sent))
        deadline.track(Observation("a", slot, buffer, -8.0, "on", *counts))
        slots = [arrival_slot for arrival_slot, _ in deadline.batches]
        assert sum(packets for _, packets in deadline.batches) == buffer
        assert slots == sorted(slots) and all(arrival_slot < slot for arrival_slot in slots)


def test_one_kind_of_mean_replaces_the_other(endpoint, tmp_path):
    (tmp_path / "c").write_text("[target]\nholding_packets = 2\nmax_wait_ms = 200")
    tables = read_tables(tmp_path / "c", {"target": {"delay_ms": 50}})
    assert build_config(tables).target == Target(delay_ms=50, max_wait_ms=200)
    with daemon(endpoint, "--config", tmp_path / "c"):
        drive(endpoint, new_radio(), 3)
        assert pmd_json("set", "--delay-target-ms", 40)["target"] == {
            "delay_ms": 40,
            "max_wait_ms": 200,
        }
        assert ask(endpoint, "set", target={"max_wait_ms": None})["target"] == {"delay_ms": 40}


@pytest.mark.parametrize(
    "target", [{"delay_ms": 10}, {"max_wait_ms": 5}, {"delay_ms": 50, "holding_packets": 4}]
)
def test_a_promise_that_cannot_be_kept_is_refused(target):
    with pytest.raises(InputError, match=next(iter(target))):
        config(target=target)


def test_the_limits_take_a_delay_target():
    small = ("solve", "--buffer", 12, "--rate", 1)
    assert pmd_json(*small, "--delay-target-ms", 50)["holding_target"] == 4
