"""The price against a plain batcher, whose wait goes by the root of rate x price."""

import math

import pytest

from pmd.config.settings import Target
from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.load import Block, Load
from pmd.steering.multiplier import Multiplier
from support import config

PAPER = RadioModel(config(radio={"buffer_packets": 1000}).profile)
WAIT_SLOTS = 9


class Loop:
    def __init__(self, dearness=1.0, fixed=None, pace=1.0):
        self.goal = Goal(PAPER.profile, Target(delay_ms=100))
        self.load = Load(PAPER, self.goal)
        self.multiplier = Multiplier(PAPER, self.goal, self.load, fixed, pace)
        self.dearness, self.prices = dearness, []

    def run(self, slots, rate):
        """The mean wait over the one allowed."""
        cost = 0.0
        for _ in range(slots):
            held = math.sqrt(self.dearness * rate / self.multiplier.value)
            cost += held
            if block := self.load.add(held, rate, 1, False):
                self.multiplier.follow(block)
                self.prices.append(self.multiplier.value)
        return cost / (slots * rate * WAIT_SLOTS)


@pytest.mark.parametrize("dearness", [0.05, 0.5, 3])
def test_it_finds_the_price_and_spends_the_whole_allowance(dearness):
    loop = Loop(dearness)
    assert loop.run(30_000, 1) == pytest.approx(1, abs=0.01)
    assert loop.multiplier.value == pytest.approx(dearness / WAIT_SLOTS**2, rel=0.05)


def test_the_price_stays_while_the_rate_swings():
    loop = Loop()
    for _ in range(20):
        loop.prices.clear()
        loop.run(300, 8), loop.run(300, 1)
    # One that followed the rate would move eightfold.
    assert max(loop.prices) < 1.25 * min(loop.prices)


@pytest.mark.parametrize(
    ("age_slots", "before", "after"),
    [(20_000, 4, 1), (20_000, 1, 4), (20_000, 8, 1), (100_000, 8, 1)],
)
def test_it_is_back_within_a_thousand_waits_of_a_lasting_change(age_slots, before, after):
    loop = Loop()
    loop.run(age_slots, before), loop.run(10_000, after)
    assert all(0.6 < loop.run(1000, after) < 1.1 for _ in range(5))


def test_a_target_out_of_reach_is_known_and_runs_up_no_endless_debt():
    loop = Loop(dearness=1e5)
    loop.run(3000, 1)
    debt = loop.multiplier.debt
    loop.run(3000, 1)
    assert loop.multiplier.out_of_reach and loop.multiplier.debt <= debt


def test_what_is_spare_shrinks_with_the_debt_and_is_never_negative():
    loop = Loop()
    loop.run(10_000, 1)
    spare, debt = loop.multiplier.spare, loop.multiplier.debt
    assert 0 < debt < spare == pytest.approx(0.03 * 10_000 * WAIT_SLOTS - debt, rel=0.01)
    loop.dearness = 9
    loop.run(1000, 1)
    assert loop.multiplier.spare == 0


def test_a_fixed_price_and_a_held_radio_leave_it_alone():
    fixed, held = Loop(fixed=0.5), Loop()
    held.goal.hold_on, first = True, held.multiplier.value
    fixed.run(500, 1), held.run(500, 1)
    assert ({*fixed.prices}, {*held.prices}) == ({0.5}, {first})


def test_a_tighter_target_raises_the_price_at_once_and_drops_the_debt():
    loop = Loop()
    loop.run(5000, 1)
    before = loop.multiplier.value
    loop.goal.aim(Target(delay_ms=40))
    loop.load.retarget()
    loop.multiplier.start_over()
    assert loop.multiplier.value > 3 * before and loop.multiplier.debt == 0


def test_drops_while_waiting_lift_the_price_until_they_are_rare():
    loop = Loop()
    loop.run(3000, 1)
    usual = loop.multiplier.value
    # One surge, however large, is borne.
    loop.multiplier.count_drops(100_000)
    loop.run(20, 1)
    assert loop.multiplier.value == pytest.approx(usual, rel=0.05)
    for _ in range(5):
        loop.multiplier.count_drops(PAPER.capacity)
    loop.run(20, 1)
    assert loop.multiplier.value > 5 * usual
    # As many packets as would bear those drops, and then time for the price to come down.
    loop.multiplier.follow(Block(1, 0, 500_000, 1))
    loop.run(30_000, 1)
    assert loop.multiplier.value < 1.5 * usual
