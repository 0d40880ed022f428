import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.channel.belief import Belief
from pmd.channel.fading import gain_db_of
from pmd.channel.filter import Evidence, Filter
from pmd.channel.fit import PRIOR

STEADY = [-90.0, *np.log([0.25, 0.08, 0.01, 1.5]).tolist(), 0.0, -5.0, -6.0, -7.0, -8.0, 3.0]
FILTER = Filter(STEADY)


def reading(gain_db, gap_slots=0):
    return Evidence(gap_slots, 0, 0, 0.0, gain_db, 1.0, gain_db)


def after(*evidence, model=FILTER):
    known = model.unknown()
    for seen in evidence:
        known = model.update(known, seen)[0]
    return known


def expected_db(known, slots=0, model=FILTER):
    scale, level, _ = model.outlook(known, slots)
    return gain_db_of(scale * level)


def test_a_reading_is_trusted_less_as_it_ages():
    known, ages = after(reading(-84)), (0, 5, 15, 500)
    gains_db = [expected_db(known, slots) for slots in ages]
    variances = [FILTER.outlook(known, slots).variance for slots in ages]
    assert gains_db == sorted(gains_db, reverse=True) and variances == sorted(variances)
    assert -86 < gains_db[0] < -84
    assert (gains_db[-1], variances[-1]) == pytest.approx((-90, 0.25**2), rel=1e-3)


def test_a_failure_keeps_what_was_known_before_it():
    failure = Evidence(2, 0, 1, 0.0, -92, 0.0, -92)
    after_bad, after_none = (expected_db(after(*first, failure)) for first in ([reading(-102)], []))
    assert after_bad < -99 and after_bad < after_none < -90


def test_the_short_forecast_is_the_long_one():
    model = Filter([*STEADY[:7], -1.0, -3.0, -2.0, 3.0])
    known = after(reading(-84), Evidence(3, 1, 0, 0.0, -95, 1.0, -88), model=model)
    full = model.after(known, 7)
    variance = full.local_variance + 2 * full.local_excess + full.excess_variance
    assert model.outlook(known, 7) == pytest.approx(
        (math.exp(full.local), 1 + full.excess, variance)
    )
    assert model.after(model.after(known, 3), 4) == pytest.approx(full)


@pytest.mark.parametrize("step_db", [-30, 30])
def test_a_lasting_step_of_the_gain_is_more_than_half_followed_before_any_refit(step_db):
    model = Filter([*STEADY[:7], *PRIOR[7:].tolist()])
    known = after(*[reading(-90, 20)] * 20, *[reading(-90 + step_db, 20)] * 30, model=model)
    assert expected_db(known, 20, model) == pytest.approx(-90 + step_db, abs=14)


def trained(sends):
    """`sends` has, for each, the gap, the packets sent and delivered, and the two gains."""
    belief = Belief()
    belief.begin(-80.0)
    for gap_slots, sent, delivered, needed_db, reading_db in sends:
        belief.wait(gap_slots)
        belief.take(0, sent, delivered, needed_db, reading_db if delivered else None)
        belief.consider_refit()
        while belief.busy:
            belief.work()
    return belief


def test_the_fit_finds_the_fading_from_censored_readings():
    def sends(random):
        # The model's own process: each level is drawn from the last, as if known exactly.
        truth = FILTER.unknown()._replace(excess_variance=0, slope_variance=0)
        for gap_slots in random.integers(1, 12, 1500).tolist():
            now = FILTER.after(truth, gap_slots)
            both = now.excess_slope
            spread = [[now.excess_variance, both], [both, now.slope_variance]]
            excess, slope = random.multivariate_normal([now.excess, now.slope], spread)
            truth = truth._replace(excess=excess, slope=slope)
            gain_db, needed_db = -90 + gain_db_of(1 + excess), random.uniform(-98, -88)
            yield gap_slots, 1, int(gain_db > needed_db), needed_db, random.normal(gain_db, 1.5)

    belief = trained(sends(np.random.default_rng(1)))
    assert belief.parameters[0] == pytest.approx(-90, abs=1)
    assert belief.filter.fading.rate_per_slot == pytest.approx(0.08, rel=0.25)


@pytest.mark.parametrize(("steady", "burst_share"), [(0.3, 0), (0, 0.2)])
def test_collisions_are_not_taken_for_fades(steady, burst_share):
    def sends(random):
        for slot in range(0, 6000, 5):
            loss = 0.85 if slot % 200 < 200 * burst_share else steady
            yield 5, 4, int(random.binomial(4, 1 - loss)), -95.0, random.normal(-85, 1.5)

    model = trained(sends(np.random.default_rng(1))).filter
    assert 1 - model.fading.best_chance == pytest.approx(steady, abs=0.05)
    assert model.burst_share == pytest.approx(burst_share, abs=0.07)


GAINS = st.floats(-200, 100)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 2**64),
            st.sampled_from([(0, 0), (1, 1), (1, 0), (40, 3), (9, 0)]),
            GAINS,
            st.none() | GAINS,
        )
    )
)
def test_any_evidence_leaves_a_belief_that_can_be_used_and_saved(evidence):
    belief = Belief()
    for slots, outcome, needed_db, reading_db in evidence:
        belief.wait(slots)
        belief.take(0, *outcome, needed_db, reading_db)
        belief.consider_refit()
        while belief.busy:
            belief.work()
        assert math.isfinite(belief.cautious_db(False) + sum(belief.fading(0.0)))
    Belief().restore(belief.snapshot())
