"""A radio that reports its time awake, on a medium that others use."""

from random import Random

import pytest

from pmd.channel.medium import Medium
from pmd.controller import Controller
from pmd.wire.messages import Observation
from support import config

SLOT_US = 10_000


def run(slots, wait_us, first_loss):
    """Two packets a slot on a strong channel. Returns the link, its drops and its sends."""
    controller = Controller(config(profile="802.11a-within-slot", target={"delay_ms": 50}))
    model, draw, drops, sends = controller.model, Random(3), 0, 0
    seen = Observation("a", 0, 0, -80.0, "off", gain_age_slots=10**6, awake_us=0)
    for slot in range(1, slots):
        decision = controller.decide(seen)
        controller.settle()
        sent, awake_us = decision.packets, 0
        delivered = sent - (sent and draw.random() < first_loss)
        if sent:
            busy_us = SLOT_US * model.transmitter.busy_share(decision.mode, sent)
            awake_us = round(busy_us + sent * wait_us)
        offered = seen.buffer - delivered + 2
        buffer = min(offered, model.capacity)
        drops, sends = drops + offered - buffer, sends + (sent > 0)
        gain_db = round(draw.gauss(-80, 1.5)) if delivered else seen.gain_db
        counts = 2, offered - buffer, sent, delivered, 1 if delivered else seen.gain_age_slots + 1
        seen = Observation("a", slot, buffer, gain_db, decision.switch, *counts, None, awake_us)
    return controller.link("a"), drops, sends


def test_the_wait_is_learned_and_charged():
    (clear, _, _), (busy, _, _) = run(400, 0, 0), run(400, 150, 0)
    assert clear.gain.medium.wait_share < 1e-3
    assert busy.gain.medium.wait_share == pytest.approx(150 / SLOT_US, rel=0.02)
    extra_mw = busy.status()["power_mw"] - clear.status()["power_mw"]
    assert extra_mw == pytest.approx(2 * 150 / SLOT_US * (819 - 99), rel=0.1)


def test_a_link_whose_first_packet_always_collides_sends_in_batches():
    link, drops, sends = run(800, 100, 1)
    assert drops == 0 and sends < 800 / 3
    assert link.gain.medium.first_loss > 0.8


def test_a_time_over_the_slot_counts_as_the_whole_slot():
    controller = Controller(config(profile="802.11a-within-slot"))
    for slot in range(5):
        controller.decide(Observation("a", slot, 0, -80.0, "off", awake_us=2**32 - 1))
        controller.settle()
    assert controller.link("a").status()["power_mw"] == pytest.approx(819)


def test_loss_of_any_packet_is_not_taken_for_the_first_ones():
    medium, draw = Medium(), Random(1)
    for _ in range(500):
        medium.add(0.1, 6)
        medium.add_outcome(6, sum(draw.random() > 0.3 for _ in range(6)))
    assert medium.first_loss < 0.15
