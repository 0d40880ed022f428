import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmd.config.settings import Target
from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.load import Load
from support import config

PAPER = RadioModel(config().profile)


def new_load(**target):
    return Load(PAPER, Goal(PAPER.profile, Target(**target)))


def play(load, slots, cost, arrived, outage=False):
    """The blocks that end."""
    blocks = (load.add(cost, arrived, arrived, outage) for _ in range(slots))
    return [block for block in blocks if block]


def test_it_finds_the_rate_and_the_wait_that_the_target_allows():
    load = new_load(holding_packets=6)
    play(load, 500, 1, 3)
    assert (load.rate_packets, load.wait_slots) == pytest.approx((3, 2), rel=0.01)


def test_no_block_ends_while_packets_only_wait():
    load = new_load(delay_ms=100)
    play(load, 100, 1, 1)
    assert not play(load, 90, 5, 0)
    (block,) = play(load, 1, 5, 1)
    assert block.cost >= 91 * 5


def test_a_silence_is_no_part_of_the_rate_and_earns_no_credit():
    load = new_load()
    play(load, 3000, 4, 2)
    blocks = play(load, 50_000, 0, 0)
    assert load.idle
    blocks += play(load, 10, 4, 2)
    assert not load.idle and load.rate_packets > 1.6
    assert sum(block.slots for block in blocks) < 130


def test_packets_that_are_stuck_on_an_idle_link_still_count():
    load = new_load(delay_ms=100)
    assert sum(block.cost for block in play(load, 1000, 1, 0)) > 850


def test_sparse_traffic_is_not_taken_for_idleness():
    load, idle = new_load(delay_ms=100), []
    for _ in range(40):
        load.add_quiet(999, 0, False)
        idle.append(load.idle)
        load.add(0, 1, 0, False)
    assert not any(idle[10:]) and load.rate_packets == pytest.approx(0.001, rel=0.3)


@pytest.mark.parametrize(("arrived", "outage"), [(14, False), (2, True)])
@pytest.mark.parametrize(("slots", "counts"), [(30, True), (1000, False)])
def test_a_short_upset_counts_and_a_hopeless_one_does_not(arrived, outage, slots, counts):
    load = new_load()
    play(load, 1000, 3, 2)
    assert not [b for b in play(load, slots, 50, arrived, outage) if b.cost > 300]
    cost = sum(block.cost for block in play(load, 100, 0, 2))
    assert cost > 1000 if counts else cost < 300


@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 3)), max_size=12))
def test_a_lease_gives_the_rate_that_its_single_slots_would(runs):
    jumping, stepping = new_load(delay_ms=100), new_load(delay_ms=100)
    for quiet_slots, packets in runs:
        jumping.add_quiet(quiet_slots, 0, False)
        play(stepping, quiet_slots, 0, 0)
        for load in (jumping, stepping):
            load.add(0, packets + 1, 0, False)
    assert jumping.patience_slots == stepping.patience_slots
    assert jumping.rate_packets == pytest.approx(stepping.rate_packets)
