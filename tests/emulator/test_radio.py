"""The emulated radio's queue and meter, driven by hand."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmd.errors import PmdError
from pmd.wire import protocol
from pmd.wire.messages import Decision
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import simulate
from pmd_emulator.slot_log import SlotLog
from pmd_emulator.sources import Looped
from support import setting

GAIN_DB = -7.8
CLEAR_W = 10.0


def radio_with(arrivals, **tables):
    sources = {"traffic": Looped(np.array(arrivals)), "channel": Looped(np.array([GAIN_DB]))}
    return EmulatedRadio(dataclasses.replace(setting(**tables)[1], **sources))


def command(switch="on", packets=0, tx_power_w=CLEAR_W):
    return Decision("default", 0, 0.0, switch, packets, tx_power_w, "QPSK")


def test_packets_leave_oldest_first_and_lost_ones_keep_their_place():
    radio = radio_with([1, 2, 0, 0, 0, 0])
    for decision in (command(), command(), command(packets=2, tx_power_w=0)):
        radio.step(decision)
    assert (radio.observation.sent, radio.observation.delivered) == (2, 0)
    radio.step(command(packets=1))
    assert radio.totals.waits == {3: 1}
    radio.step(command())
    radio.step(command(packets=9))
    summary = radio.totals.summary()
    assert summary["delay_ms"] == pytest.approx({"mean": 110 / 3, "p50": 40, "p99": 40, "max": 40})
    assert (summary["sent"], summary["delivered"], summary["queued"]) == (5, 3, 0)
    assert summary["holding_packets"] == pytest.approx((0 + 1 + 3 + 2 + 2 + 0) / 6)


def test_only_avoidable_drops_cost():
    radio = radio_with([10, 30])
    radio.step(command())
    radio.step(command())
    totals = radio.totals
    assert (totals.queued, totals.dropped, totals.dropped_unavoidable) == (25, 15, 5)
    assert totals.buffer_cost == pytest.approx((10 + 49 * 10) / 2)


def test_power_in_each_state_and_no_sending_until_awake():
    radio, seen = radio_with([1]), []
    for decision in (command("off"), command("off"), command("on", 1), command("on", 1, 0.5)):
        radio.step(decision)
        seen.append((radio.last_power_w, radio.observation.sent))
    assert seen == [(0.32, 0), (0, 0), (0.32, 0), (pytest.approx(0.82), 1)]
    assert radio.totals.power_mw == pytest.approx(1460 / 4)
    assert radio.totals.asleep_slots == 1


def test_a_power_command_works_with_chance_theta():
    radio, switches = radio_with([0], radio={"sleep": {"off": {"switch_success": 0.7}}}), 0
    for _ in range(5000):
        goal = "off" if radio.observation.radio == "on" else "on"
        radio.step(command(goal))
        switches += radio.observation.radio == goal
    assert switches / 5000 == pytest.approx(0.7, abs=0.025)


@pytest.mark.parametrize(
    ("error_db", "low", "high"), [(0, 0.15, 0.17), (3, 0, 0.002), (-3, 0.9, 1)]
)
def test_loss_follows_the_true_gain(error_db, low, high):
    radio = radio_with([5])
    five_packets_at_16_percent = radio.model.first_send + 4 * 5 + 4
    decision = radio.model.decision("default", 0, five_packets_at_16_percent, GAIN_DB - error_db)
    for _ in range(4000):
        radio.step(decision)
    assert low <= 1 - radio.totals.delivered / radio.totals.sent <= high


def test_the_fallback_wakes_and_sends():
    radio = radio_with([2])
    radio.step(command("off"))
    for _ in range(200):
        radio.step(None)
        assert radio.observation.radio == "on"
    assert (radio.totals.late_decisions, radio.totals.dropped) == (200, 0)
    assert radio.totals.queued <= 4


def test_an_unknown_power_state_is_a_clear_error():
    with pytest.raises(PmdError, match=r"'doze'.*same profile"):
        radio_with([0]).step(command("doze"))


DECISIONS = st.none() | st.builds(
    command, st.sampled_from(["on", "off"]), st.integers(0, 10), st.sampled_from([0, 0.001, 1])
)


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 12), DECISIONS), min_size=1), st.integers(1, 10))
def test_packets_are_conserved_whatever_is_decided(script, capacity):
    radio = radio_with([packets for packets, _ in script], radio={"buffer_packets": capacity})
    totals = radio.totals
    for _, decision in script:
        radio.step(decision)
        assert totals.arrived == totals.delivered + totals.dropped + totals.queued
        assert totals.delivered == totals.waits.total() <= totals.sent
        seen = radio.observation
        assert protocol.read_observation(seen._asdict(), capacity, ("on", "off")) == seen


def test_delay_agrees_with_holding_by_littles_law():
    log = SlotLog()
    totals = simulate(*setting(run={"slots": 2000}), [log])
    waited_slots = totals.mean_delay_ms / 10 * totals.delivered
    assert waited_slots == pytest.approx(totals.holding_sum + totals.delivered, rel=0.01)
    assert log["power_mw"].mean() == pytest.approx(totals.power_mw)
    assert log["buffer_cost"].mean() == pytest.approx(totals.buffer_cost)


def test_one_seed_fixes_a_run():
    first, other, again = (simulate(*setting(run={"slots": 300, "seed": s})) for s in (1, 2, 1))
    assert first == again != other
