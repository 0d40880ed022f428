"""`status` says "met" only when it is, and names the cause when it is not."""

import random

import pytest

from pmd.controller import Controller
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from support import config, setting

WITHIN_SLOT = "802.11a-within-slot"


class Late(InProcess):
    def __init__(self, built, share):
        super().__init__(built)
        self._share, self._draw = share, random.Random(1).random

    def answer(self, observations):
        return [None if self._draw() < self._share else d for d in super().answer(observations)]


def status_after(slots=600, late_share=0.0, **tables):
    built, scenario = setting(**tables)
    responder, radio = Late(built, late_share), EmulatedRadio(scenario)
    run([radio], responder, slots)
    return responder.controller.status()["links"]["default"], radio


def status_of(reports):
    controller = Controller(config(learner={"name": "threshold"}))
    for report in reports:
        controller.decide(report)
    return controller.status()["links"]["a"]


@pytest.mark.parametrize(
    "tables", [{}, {"profile": WITHIN_SLOT}, {"traffic": {"rate_packets": 6}}], ids=str
)
def test_a_radio_whose_decisions_come_late_misses_a_mean_that_it_keeps(tables):
    link, _ = status_after(late_share=0.97, **tables)
    assert link["target_met"] is False and link["why"].startswith("not followed")
    assert link["buffer_cost"] < 4


def test_a_late_radio_that_leaves_only_gaps_is_judged():
    link = status_of(Observation("a", 3 * turn, 0, -5.0, "on") for turn in range(600))
    assert link["recent"]["slots"] == 0 and link["why"].startswith("not followed")


@pytest.mark.parametrize(
    ("tables", "most_share"),
    [
        ({"profile": WITHIN_SLOT, "channel": {"stops_at_loss": True, "collision_share": 0.3}}, 0),
        ({"profile": "802.11a", "radio": {"sleep": {"off": {"wake_ms": 40}}}}, 0),
        ({"radio": {"sleep": {"off": {"switch_success": 0.2}}}}, 0.25),
        ({"radio": {"sleep": {"off": {"switch_success": 0.5}}}}, 0.3),
    ],
    ids=str,
)
def test_what_a_profile_allows_is_not_blamed(tables, most_share):
    link, _ = status_after(learner={"name": "threshold"}, **tables)
    assert link["recent"]["ignored_share"] <= most_share and link["sleep_share"] > 0


@pytest.mark.parametrize("is_crowded", [False, True])
def test_retries_and_a_crowded_slot_are_not_blamed(is_crowded):
    controller = Controller(config(profile=WITHIN_SLOT))
    report = Observation("a", 0, 0, -80.0, "on")
    for slot in range(1, 600):
        told = controller.decide(report)
        # A radio that did not finish is still on when the slot ends.
        through = told.packets // 2 if is_crowded else told.packets
        radio = "on" if through < told.packets else told.switch
        sent, buffer = through if is_crowded else 2 * through, report.buffer - through + 1
        report = Observation("a", slot, buffer, -80.0, radio, 1, 0, sent, through)
    link = controller.status()["links"]["a"]
    assert link["delivered"] > 500 and link["recent"]["ignored_share"] == 0


def test_drops_miss_a_target_whose_mean_is_kept():
    # At this discount a drop is cheap.
    tables = {"radio": {"discount": 0.5, "buffer_packets": 6}, "traffic": {"model": "video"}}
    link, radio = status_after(learner={"name": "threshold", "threshold_packets": 5}, **tables)
    dropped = radio.totals.dropped - radio.totals.dropped_unavoidable
    share = dropped / (dropped + radio.totals.delivered)
    assert link["recent"]["drop_share"] == pytest.approx(share, abs=0.01)
    assert link["buffer_cost"] < 4 and link["target_met"] is False
    assert link["why"].startswith("drops") and "% of packets were dropped" in link["why"]


def test_drops_that_no_policy_avoids_do_not_count():
    burst, empty = (25, -5.0, "on", 100, 75), (0, -5.0, "on", 0, 0, 25, 25)
    reports = [Observation("a", slot, *(empty if slot % 2 else burst)) for slot in range(9)]
    link = status_of(reports)
    assert link["dropped"] == 300 and link["recent"]["drop_share"] == 0


def test_a_few_packets_that_never_get_through_miss_a_holding_target():
    controller, report = Controller(config()), Observation("a", 0, 2, -5.0, "on", 2)
    for slot in range(1, 900):
        told = controller.decide(report)
        report = Observation("a", slot, 2, -5.0, told.switch, sent=told.packets)
    link = controller.status()["links"]["a"]
    assert link["buffer_cost"] == 2 and link["target_met"] is False
    assert link["channel"] in ("failing", "cut off") and link["channel"] in link["why"]


@pytest.mark.parametrize(
    ("channel", "calibrate", "words"),
    [
        ({"stuck_reading_db": -128}, True, "stuck reading"),
        ({"stuck_reading_db": -2}, False, "may be stuck"),
        ({"reading_bias_db": 20}, True, "dB worse than its readings"),
        ({"jammed_s": 60, "fault_at_s": 3}, True, "the link is cut off"),
    ],
)
def test_the_real_cause_is_named(channel, calibrate, words):
    link, _ = status_after(channel=channel, learner={"calibrate": calibrate})
    assert link["target_met"] is False and words in link["why"] and "loosen" not in link["why"]


def test_the_last_send_is_shown_while_the_radio_sleeps():
    controller = Controller(config())
    sent = controller.decide(Observation("a", 0, 20, -5.0, "on"))
    for slot in (1, 2):
        controller.decide(Observation("a", slot, 0, -7.0, "on"))
    link = controller.status()["links"]["a"]
    assert sent.packets and (link["mode"], link["tx_power_w"]) == (sent.mode, sent.tx_power_w)
    assert link["gain_db"] == -7
