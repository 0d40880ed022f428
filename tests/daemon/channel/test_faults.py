"""Radios that misreport or misbehave, each against the same radio without its fault."""

import functools
import itertools

import pytest

from pmd.channel.contact import CUT_OFF, FAILING_SENDS, THROUGH, Contact
from pmd.config.options import overlay
from pmd.model.radio import RadioModel
from pmd.wire.messages import Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_tools.bench.real_radios import fading_setting, with_readings
from support import config, setting

MODULE = fading_setting("module", 0.5, -90, 1, 3, 100)
NEAR = fading_setting("esp32-c3", 0.3, -72, 1, 3, 100)
LINKS = {
    "hears": MODULE,
    "measures": with_readings(MODULE, "exact"),
    "still": {**NEAR, "channel": {"model": "still", "mean_gain_db": -88}},
}
OTHERS = {
    "near, fading": NEAR,
    "near": {**NEAR, "channel": {"model": "still", "mean_gain_db": -78}},
}
SLOTS_PER_S, RUN_S = 100, 55


class Run:
    """The totals at the end of each second."""

    def __init__(self, link, **faults):
        tables = overlay(
            (LINKS | OTHERS)[link], {"channel": faults, "run": {"seed": 7, "leases": True}}
        )
        built, scenario = setting(**tables)
        radio, responder = EmulatedRadio(scenario), InProcess(built)
        self.energy, self.delivered, self.totals = [0.0], [0], radio.totals
        for _ in range(RUN_S):
            run([radio], responder, SLOTS_PER_S)
            self.energy.append(radio.totals.power_sum_w)
            self.delivered.append(radio.totals.delivered)
        self.gain, self.link = responder.controller.link("default").gain, link

    def power_ratio(self, from_s, to_s=RUN_S):
        ours, theirs = (r.energy[to_s] - r.energy[from_s] for r in (self, honest(self.link)))
        return ours / theirs

    @property
    def drop_share(self):
        return self.totals.dropped / self.totals.arrived


honest = functools.cache(Run)


@pytest.mark.parametrize(
    ("link", "bias_db", "from_s"),
    [
        *(("hears", 20, 0), ("hears", -20, 10), ("measures", -20, 0)),
        *(("measures", 18, 10), ("still", -20, 0), ("still", 18, 10)),
    ],
)
@pytest.mark.long(but=["hears-20-0", "still-18-10"])
def test_wrong_readings_are_corrected(link, bias_db, from_s):
    faulty = Run(link, reading_bias_db=bias_db, fault_at_s=from_s)
    assert faulty.drop_share <= 0.01 and faulty.power_ratio(from_s + 30) <= 1.2
    assert faulty.gain.offset_db == pytest.approx(bias_db, abs=4)


@pytest.mark.parametrize("link", ["hears", "measures"])
@pytest.mark.parametrize(("reading_db", "from_s"), [(0, 0), (-128, 10)])
@pytest.mark.long(but="first")
def test_a_constant_reading_is_ignored(link, reading_db, from_s):
    faulty = Run(link, stuck_reading_db=reading_db, fault_at_s=from_s)
    assert faulty.drop_share <= 0.01 and faulty.power_ratio(0) <= 2
    assert faulty.gain.readings.stuck


def test_a_link_recovers_when_its_reading_sticks_far_above_a_half_learned_offset():
    stuck = {"stuck_reading_db": 0, "fault_at_s": 15}
    tables = fading_setting("nrf52840", 0.02, -70, 1, 3, 100)
    built, scenario = setting(**overlay(tables, {"channel": stuck, "run": {"leases": True}}))
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 1000)
    gain = responder.controller.link("default").gain
    # As after a few losses, which have shown only that the reading is too good.
    gain.correction.enabled, gain.correction.offset_db = False, 20.0
    run([radio], responder, 2500)
    sent, delivered = radio.totals.sent, radio.totals.delivered
    run([radio], responder, 5000)
    assert gain.readings.stuck
    assert radio.totals.delivered - delivered > 0.7 * (radio.totals.sent - sent)


def test_a_radio_that_stops_at_its_first_loss_draws_no_more():
    assert Run("hears", stops_at_loss=True).power_ratio(0) <= 1.05


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.long(but="first")
def test_a_jammed_link_backs_off_and_comes_back(link):
    jammed = Run(link, jammed_s=20, fault_at_s=5)
    assert jammed.delivered[25] == jammed.delivered[5] < jammed.delivered[28]
    assert jammed.power_ratio(5, 25) <= 1 and jammed.power_ratio(40) <= 1.15


# In its fades the honest radio uses levels that the overloaded one cannot.
@pytest.mark.parametrize(
    ("link", "jammed_s", "most"), [("near", 1, 1.15), ("near", 20, 1.15), ("near, fading", 1, 1.5)]
)
@pytest.mark.long(but=["near-20-1.15"])
def test_a_receiver_that_the_full_level_overloads_is_found_again(link, jammed_s, most):
    faulty = Run(link, overload_dbm=12, jammed_s=jammed_s, fault_at_s=5)
    assert faulty.delivered[8 + jammed_s] > faulty.delivered[5 + jammed_s]
    assert faulty.power_ratio(40) <= most and faulty.gain.contact.state == THROUGH


@pytest.mark.parametrize("link", ["hears", "measures"])
@pytest.mark.long(but="first")
def test_collisions_are_not_taken_for_a_weak_radio(link):
    assert abs(Run(link, collision_share=0.3).gain.offset_db) <= 2


def pauses_of(name):
    contact, pauses = Contact(RadioModel(config().profile)), []
    for slot in range(40):
        contact.note(Observation(name, slot, 5, -10.0, "on", sent=1), 1, 0.1, False)
        pauses.append(contact.pause_slots)
    assert contact.state == CUT_OFF
    return pauses[FAILING_SENDS - 1 :]


def test_pauses_grow_to_a_bound_repeat_exactly_and_differ_between_links():
    pauses = [pauses_of(f"radio-{number}") for number in range(4)]
    assert pauses[0] == pauses_of("radio-0")
    assert all(each[0] <= 2 and 90 <= min(each[-10:]) <= max(each) <= 140 for each in pauses)
    assert all(first[:8] != second[:8] for first, second in itertools.combinations(pauses, 2))
