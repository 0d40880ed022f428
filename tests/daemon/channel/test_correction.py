import functools

import pytest

from pmd.storage.state import Migrated
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from support import setting

WHOLE_SLOT_PROFILES = ("paper", "802.11a", "cc2420")


class Told(InProcess):
    """A controller that is given the gain less the radio's true error."""

    def answer(self, observations):
        return super().answer([seen._replace(gain_db=seen.gain_db - 3) for seen in observations])


def outcome(profile, error_db, calibrate=True, kind=InProcess):
    built, scenario = setting(
        profile=profile,
        channel={"radio_error_db": error_db},
        learner={"calibrate": calibrate},
        run={"seed": 4},
    )
    radio, responder = EmulatedRadio(scenario), kind(built)
    run([radio], responder, 6000)
    return radio.totals, responder.controller.status()["links"]["default"]["offset_db"]


@pytest.mark.parametrize("profile", WHOLE_SLOT_PROFILES)
@pytest.mark.long(but="first")
def test_a_radio_3_db_worse_does_as_well_as_one_that_was_told(profile):
    totals, offset_db = outcome(profile, 3)
    told, _ = outcome(profile, 3, calibrate=False, kind=Told)
    assert offset_db == pytest.approx(3, abs=0.6)
    assert totals.power_mw <= 1.03 * told.power_mw
    assert totals.buffer_cost <= 1.04 * 4


@pytest.mark.parametrize("profile", WHOLE_SLOT_PROFILES)
@pytest.mark.long(but="first")
def test_with_no_error_it_stays_at_zero_and_costs_next_to_nothing(profile):
    (totals, offset_db), (without, _) = outcome(profile, 0), outcome(profile, 0, calibrate=False)
    assert offset_db == 0 and totals.power_mw <= 1.01 * without.power_mw


def test_a_better_radio_is_found_too():
    assert outcome("paper", -3)[1] == pytest.approx(-3, abs=0.6)


def test_an_offset_that_blocks_every_send_is_unlearned():
    built, scenario = setting(profile="cc2420", radio={"channel_gains_db": [-90]})
    radio, responder = EmulatedRadio(scenario), InProcess(built)
    run([radio], responder, 1)
    wrong = Migrated(offset_db=9.0, sends=1000)
    responder.controller.link("default").gain.correction.restore(wrong)
    run([radio], responder, 1500)
    assert radio.totals.delivered > 300


def played(profile, *spells):
    """Each slot's power and the last offset, after spells of (the radio's error, slots)."""
    built, scenario = setting(profile=profile)
    radio, responder, powers_w = EmulatedRadio(scenario), InProcess(built), []
    for radio._error_db, slots in spells:
        run([radio], responder, slots, [lambda radio, _: powers_w.append(radio.last_power_w)])
    return powers_w, responder.controller.link("default").gain.offset_db


@functools.cache
def calm_powers_w(profile):
    return played(profile, (0, 4000))[0]


@pytest.mark.parametrize("jammed_slots", [4, 100, 1000])
@pytest.mark.parametrize("profile", WHOLE_SLOT_PROFILES)
@pytest.mark.long(but="first")
def test_a_spell_of_interference_leaves_no_trace(profile, jammed_slots):
    powers_w, offset_db = played(profile, (0, 1000), (60, jammed_slots), (0, 2000))
    last = slice(len(powers_w) - 1500, len(powers_w))
    assert abs(offset_db) < 1 and sum(powers_w[last]) <= 1.08 * sum(calm_powers_w(profile)[last])
