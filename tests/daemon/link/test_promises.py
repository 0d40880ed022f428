import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd import InputError
from pmd.config.settings import Target, build_config, read_tables
from pmd.link.longest_wait import LongestWait
from pmd.model.radio import RadioModel
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run, simulate
from pmd_tools.bench.trials import Phase, Trial, run_trial
from support import config, daemon, pmd_json, setting
from wire import ask, drive, new_radio

LEARNERS = ["predictive", "virtual"]
PAPER = RadioModel(config().profile)


def totals_of(learner, rate, target, slots=5000, **tables):
    tables |= {"learner": {"name": learner}, "traffic": {"rate_packets": rate}, "target": target}
    return simulate(*setting(**tables, run={"slots": slots, "seed": 6}))


def share_later_than(totals, slots):
    return sum(count for waited, count in totals.waits.items() if waited > slots) / totals.delivered


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rate", [0.2, 2])
@pytest.mark.long(but="first")
def test_the_mean_delay_is_met_whatever_the_rate(learner, rate):
    assert 45 <= totals_of(learner, rate, {"delay_ms": 50}).mean_delay_ms <= 52


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_mean_delay_holds_when_traffic_comes_and_goes(learner):
    tables = {"learner": {"name": learner}, "target": {"delay_ms": 50}}
    trial = Trial(tables, 7000, 0, (Phase(600, 2), Phase(500, 0), Phase(300, 0.2)) * 5)
    assert run_trial(trial).totals.mean_delay_ms <= 52


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("rate", [0.05, 0.5])
@pytest.mark.long(but="first")
def test_hardly_a_packet_passes_the_longest_wait(learner, rate):
    totals = totals_of(learner, rate, {"max_wait_ms": 100})
    assert share_later_than(totals, 10) <= 0.005
    assert totals.asleep_slots > totals.slots / 2


def test_the_longest_wait_allows_for_a_slow_wake_up():
    radio = {"sleep": {"off": {"wake_ms": 45}}}
    totals = totals_of("predictive", 0.03, {"max_wait_ms": 100}, profile="cc2420", radio=radio)
    assert share_later_than(totals, 10) <= 0.005 and totals.asleep_slots > totals.slots / 2


SLEEPS = {"off": {"power_mw": 30, "wake_ms": 0}, "deep": {"power_mw": 0, "wake_ms": 300}}


@pytest.mark.parametrize(
    ("sleep", "wait_ms", "most_mw"),
    [(SLEEPS, 100, 60), ({"off": {"switch_success": 0.7}}, 100, 70), ({}, 20, 330)],
)
@pytest.mark.long(but="first")
def test_the_radio_sleeps_only_where_it_can_wake_in_time(sleep, wait_ms, most_mw):
    totals = totals_of("predictive", 0.05, {"max_wait_ms": wait_ms}, radio={"sleep": sleep})
    assert share_later_than(totals, wait_ms // 10) <= 0.005 and totals.power_mw < most_mw


def test_the_longest_wait_never_weakens_a_send():
    heavy = {"radio": {"on_power_mw": 80}, "slots": 2000}
    free, bound = (totals_of("predictive", 7, t, **heavy) for t in ({}, {"max_wait_ms": 50}))
    assert bound.dropped <= free.dropped + 5 and bound.buffer_cost <= 1.1 * 4


def test_status_counts_the_packets_that_were_late():
    built, scenario = setting(target={"max_wait_ms": 10}, traffic={"model": "video"})
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 1000)
    link = responder.controller.status()["links"]["default"]
    assert link["late"] / link["delivered"] == pytest.approx(
        share_later_than(radio.totals, 1), abs=0.02
    )
    assert link["why"].startswith("late")


@pytest.mark.parametrize("delay_ms", [100, 1000])
def test_a_loose_delay_target_is_not_met_by_dropping(delay_ms):
    totals = totals_of("predictive", 2, {"delay_ms": delay_ms}, slots=3000)
    assert totals.dropped < 0.01 * totals.arrived


def test_a_further_sleep_state_does_no_harm():
    alone, both = (
        totals_of("predictive", 2, {}, slots=3000, radio={"sleep": sleep}).power_mw
        for sleep in ({"off": SLEEPS["off"]}, SLEEPS)
    )
    assert both <= 1.01 * alone


@given(st.lists(st.tuples(*[st.integers(0, 25)] * 5)))
def test_ages_cover_the_buffer_whatever_is_reported(reports):
    deadline = LongestWait(PAPER)
    for slot, buffer, arrived, sent, delivered in reports:
        counts = (min(arrived, buffer), 0, sent, min(delivered, sent))
        deadline.track(Observation("a", slot, buffer, -8.0, "on", *counts), 10)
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
