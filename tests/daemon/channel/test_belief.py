import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.channel.belief import Belief
from pmd.channel.fading import Evidence, Fading, gain_db_of

PARAMETERS = [-90.0, math.log(0.25), math.log(0.08), math.log(0.01), math.log(1.5), 0.0, -5.0]
FADING = Fading(PARAMETERS)


def after(*evidence):
    known = FADING.unknown()
    for seen in evidence:
        known, _ = FADING.update(known, Evidence(*seen))
    return known


def test_a_reading_is_trusted_less_as_it_ages():
    known = after((0, 0, -84, 1, -84))
    gains_db, variances = zip(
        *(FADING.level_after(known, slots) for slots in (0, 5, 15, 500)), strict=True
    )
    gains_db = [gain_db_of(level) for level in gains_db]
    assert gains_db == sorted(gains_db, reverse=True) and list(variances) == sorted(variances)
    assert -86 < gains_db[0] < -84
    assert (gains_db[-1], variances[-1]) == pytest.approx((-90, FADING.variance))


def test_a_failure_keeps_what_was_known_before_it():
    failure = (2, -1, -92, 0, -92)
    after_bad, after_none = after((0, 0, -102, 1, -102), failure), after(failure)
    assert after_bad.level < after_none.level < FADING.mean
    assert gain_db_of(after_bad.level) < -99


def test_the_short_forecast_is_the_long_one():
    known = after((0, 0, -84, 1, -84), (3, 1, -95, 1, -88))
    full = FADING.after(known, 7)
    assert FADING.level_after(known, 7) == pytest.approx((full.level, full.level_variance))
    assert FADING.after(FADING.after(known, 3), 4) == pytest.approx(full)


def test_the_fit_finds_the_fading_and_the_profiles_error_from_censored_readings():
    random, belief = np.random.default_rng(1), Belief(calibrate=True)
    belief.begin(-80.0)
    # The model's own process: each level is drawn from the last, as if known exactly.
    truth = FADING.unknown()._replace(level_variance=0, slope_variance=0)
    for _ in range(1500):
        gap_slots = int(random.integers(1, 12))
        level, slope, first, both, second = FADING.after(truth, gap_slots)
        deviation = random.multivariate_normal([0, 0], [[first, both], [both, second]])
        truth = truth._replace(level=level + deviation[0], slope=slope + deviation[1])
        gain_db, needed_db = gain_db_of(truth.level), random.uniform(-101, -91)
        delivers = gain_db > needed_db + 3
        belief.wait(gap_slots)
        reading_db = gain_db + random.normal(0, 1.5) if delivers else None
        belief.take(0, 1 if delivers else -1, needed_db, reading_db)
        belief.consider_refit()
        while belief.busy:
            belief.work()
    assert belief.parameters[0] == pytest.approx(-90, abs=1)
    assert belief.fading.rate_per_slot == pytest.approx(0.08, rel=0.25)
    assert belief.fading.offset_db == pytest.approx(3, abs=0.7)


GAINS = st.floats(-200, 100)


@given(st.lists(st.tuples(st.integers(0, 2**64), st.integers(-1, 1), GAINS, st.none() | GAINS)))
def test_any_evidence_leaves_a_belief_that_can_be_used_and_saved(evidence):
    belief = Belief(calibrate=True)
    for slots, outcome, needed_db, reading_db in evidence:
        belief.wait(slots)
        belief.take(0, outcome, needed_db, reading_db)
        belief.consider_refit()
        while belief.busy:
            belief.work()
        assert math.isfinite(belief.cautious_db(*belief.forecast()))
    Belief(calibrate=True).restore(belief.snapshot())
