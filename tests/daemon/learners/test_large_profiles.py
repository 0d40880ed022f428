"""The sizes behind `pmd bench large`: no valid profile makes an update or its memory unbounded."""

import tracemalloc

import numpy as np
import pytest

from pmd.config.profile import shipped_profiles
from pmd.learners.predictive import contexts
from pmd.learners.predictive.measured.channel import sends_of
from pmd.learners.predictive.plan import Given, Plan
from pmd.link.link import Link
from pmd.model.radio import RadioModel
from pmd.storage.job import MOST_STEPS
from pmd.wire.messages import Observation
from pmd_tools.bench.large_profiles import tables_of
from support import config


def link_of(hears, model, built):
    link = Link(model, built.learner, built.target)
    link.decide(Observation("a", 0, 0, -80.0, "on", gain_age_slots=int(hears)))
    return link


@pytest.mark.parametrize("profile", shipped_profiles())
def test_a_shipped_profile_is_planned_in_full(profile):
    built = config(profile=profile)
    model = RadioModel(built.profile)
    assert sends_of(model).in_rounds == len(sends_of(model).numbers)
    for hears in (False, True):
        assert link_of(hears, model, built).learner.planner.most_contexts == contexts.MOST_CONTEXTS


@pytest.mark.parametrize("radio", ["three sleep states", "slow wake-up"])
@pytest.mark.long(but="first")
def test_the_longest_update_is_small_and_can_be_restored(radio):
    built = config(**tables_of(radio, "exact"))
    model = RadioModel(built.profile)
    for hears in (False, True):
        planner = link_of(hears, model, built).learner.planner
        given = Given(planner._channel_statistics())
        # The most rounds, and the most contexts.
        given.multiplier, given.wait_slots = 0.01, 18.0
        path = np.arange(101) % planner.most_contexts
        traffic = contexts.chain(np.arange(100), path, model.capacity)
        plan = Plan(model, given, planner.cells, planner.keeps_table)
        steps = planner.fill(model, plan, traffic)
        tracemalloc.start()
        # The first rounds need as much as any.
        first_steps = len(list(zip(range(100), steps, strict=False)))
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert first_steps + sum(1 for _ in steps) < MOST_STEPS / 2
        assert peak_bytes < 32 << 20 and 0 < plan.choices.size <= 400_000
