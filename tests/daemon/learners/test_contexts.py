import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.learners.predictive import contexts, rhythm
from pmd.learners.predictive.arrivals import AGE_BINS, KEPT_ARRIVALS, Arrivals
from pmd.learners.predictive.levels import buffer_levels
from pmd.learners.predictive.steps import law_of_steps
from pmd.model.radio import RadioModel
from pmd.wire.messages import Observation
from support import config, finished

PAPER = RadioModel(config().profile)
LEVELS = buffer_levels(PAPER.capacity)


def taken(by_slot):
    arrivals = Arrivals(PAPER)
    for slot, packets in enumerate(by_slot):
        arrivals.take(Observation("a", slot + 1, 0, 0.0, "on", int(packets)), 0)
    return arrivals


def fitted(by_slot, patience_slots=10**6):
    return finished(contexts.fit(taken(by_slot).gaps(), PAPER.capacity, 1, patience_slots))


def expected_packets(traffic, by_slot):
    """In the slot after these."""
    now = taken(by_slot)
    context = traffic.context_of[now.tempo, np.searchsorted(AGE_BINS, now.age_slots, "right") - 1]
    return LEVELS @ traffic.law[:, context].sum(axis=1)


@pytest.mark.parametrize("rate", [0.05, 0.5, 2, 7])
def test_memoryless_traffic_gets_one_context_and_no_rhythm(rate):
    by_slot = np.random.default_rng(1).poisson(rate, 4000)
    traffic = fitted(by_slot)
    assert len(traffic.overdue) == 1 and not finished(rhythm.fit(by_slot, PAPER.capacity))
    assert expected_packets(traffic, []) == pytest.approx(rate, rel=0.15)


def test_it_tells_a_spurt_from_its_end():
    random = np.random.default_rng(2)
    traffic = fitted(random.poisson(np.tile(np.repeat([1, 0.005], [200, 800]), 10)))
    spurt = [1, 0, 2, 1, 1, 0, 1, 2, 1]
    assert expected_packets(traffic, spurt) > 0.8
    assert expected_packets(traffic, spurt + [0] * 12) < 0.05


def test_it_knows_a_timer_and_what_lies_past_the_patience():
    period = [0] * 99 + [3]
    traffic = fitted(period * 30)
    assert expected_packets(traffic, period * 9 + [0] * 50) == 0 and not traffic.overdue.any()
    assert expected_packets(traffic, period * 9 + [0] * 99) > 0.1
    assert fitted(period * 30, patience_slots=40).overdue.sum() == 1


def test_the_rhythm_sees_a_large_frame_coming():
    by_slot = np.resize([20, 0, 0, 0, 3, 0, 0, 0, 3, 0, 0, 0], 4008)
    traffic, scores = finished(rhythm.fit(by_slot, PAPER.capacity))
    for end in range(996, 1008):
        context = (scores @ np.append(np.sqrt(by_slot[end - rhythm.LAGS : end]), 1)).argmax()
        assert LEVELS @ traffic.law[:, context].sum(axis=1) == pytest.approx(by_slot[end], abs=0.2)


def test_a_step_of_many_slots_brings_as_many_times_the_packets():
    law = law_of_steps(contexts.steady(0.1, 25).law, np.array([37]), 25)
    assert LEVELS @ law[:, 0, 0] == pytest.approx(3.7, rel=1e-3)


RUNS = st.lists(st.tuples(st.sampled_from([0, 1, 7, 300]), st.integers(1, 40)), max_size=30)


@given(RUNS.filter(bool), st.integers(1, 500))
def test_any_arrivals_give_a_law_and_a_lease_changes_nothing(runs, patience_slots):
    by_slot = [packets for quiet, last in runs for packets in [0] * quiet + [last]] + [0, 0]
    listed = tuple((slot, packets) for slot, packets in enumerate(by_slot) if packets)
    leased = Arrivals(PAPER)
    leased.take(Observation("a", len(by_slot), 0, 0.0, "on", arrivals=listed), len(by_slot) - 1)
    assert np.array_equal(leased.gaps(), taken(by_slot).gaps())
    assert leased.by_slot(10**6, 10**6) == np.minimum(by_slot, PAPER.capacity).tolist()
    law = fitted(by_slot, patience_slots).law
    assert law.min() >= 0 and law.sum(axis=(0, 2)) == pytest.approx(1)


def test_the_ring_keeps_the_latest_arrivals_in_order():
    by_slot = (1 + np.arange(KEPT_ARRIVALS + 77) % 5).tolist()
    assert taken(by_slot).copy().by_slot(10**6, 9) == by_slot[77:]
