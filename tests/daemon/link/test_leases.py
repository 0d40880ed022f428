"""The daemon's side of a lease, with the clients' own keeper in front of an emulated radio."""

import pytest

from pmd import ProtocolError
from pmd.config.learners import LEARNER_NAMES
from pmd.config.settings import Target
from pmd.controller import Controller
from pmd.wire.lease import LeaseKeeper
from pmd.wire.messages import MAX_ARRIVAL_ENTRIES, Observation
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import simulate
from pmd_tools.bench.real_radios import settings
from support import config, setting

THIRD = settings()["module-near"]
SPARSE = {"traffic": {"rate_packets": 0.01}, "target": {"delay_ms": 2000}}


def leased(tables, slots):
    """The totals at the last report, the link's status, and the decisions that were asked for."""
    built, scenario = setting(**tables)
    controller, radio, keeper, asked = Controller(built), EmulatedRadio(scenario), LeaseKeeper(), []
    for slot in range(slots + 1):
        keeper.note(seen := radio.observation)
        decision = keeper.leased_decision(seen)
        if decision is None or slot == slots:
            keeper.take(decision := controller.decide(keeper.make_report(seen)))
            asked.append(decision)
        if slot < slots:
            radio.step(decision)
    return radio.totals, controller.status()["links"]["default"], asked


@pytest.mark.parametrize(
    ("tables", "most_share"),
    [(THIRD, 0.15), ({**THIRD, **SPARSE}, 0.02), ({"profile": "cc2420", **SPARSE}, 0.02)],
)
@pytest.mark.long(but="first")
def test_leases_save_messages_and_cost_next_to_no_power(tables, most_share):
    slots = 8000
    totals, link, asked = leased(tables, slots)
    assert len(asked) <= most_share * slots
    assert totals.power_mw <= 1.04 * simulate(*setting(**tables, run={"slots": slots})).power_mw
    assert totals.mean_delay_ms <= 1.05 * tables["target"]["delay_ms"]
    assert (link["slots"], link["gaps"]) == (slots + 1, 0)
    assert link["leased_slots"] == slots + 1 - len(asked)
    for key in ("arrived", "delivered", "dropped", "power_mw", "holding_packets", "sleep_share"):
        assert link[key] == pytest.approx(totals.summary()[key]), key


@pytest.mark.parametrize(
    "learner", sorted({*LEARNER_NAMES} - {"always-on", "pds-no-dpm", "q-learning"})
)
def test_an_idle_link_reports_once_for_each_longest_lease(learner):
    rule = {"name": learner, "max_lease_ms": 3000, "update_period_slots": 50}
    _, _, asked = leased({"traffic": {"rate_packets": 0}, "learner": rule}, 1500)
    assert [decision.lease_slots for decision in asked[-3:]] == [300] * 3


@pytest.mark.parametrize("profile", ["cc2420", "cc2420-within-slot"])
def test_the_longest_wait_holds_on_leases(profile):
    tables = {"profile": profile, "traffic": {"rate_packets": 0.05}, "target": {"max_wait_ms": 200}}
    tables["channel"] = {"model": "rician", "mean_gain_db": -70, "readings": "exact"}
    totals, link, asked = leased(tables, 4000)
    assert max(totals.waits) <= 20 and link["late"] == 0 and len(asked) < 800


def test_a_measured_channel_is_learned_from_reports_that_are_leases_apart():
    tables = {"profile": "cc2420-within-slot", "channel": {"readings": "exact"}, **SPARSE}
    assert leased(tables, 4000)[0].mean_delay_ms <= SPARSE["target"]["delay_ms"]


def test_a_lease_never_outgrows_a_message_and_a_hold_ends_them():
    rule = {"name": "threshold", "threshold_packets": 900}
    controller = Controller(config(radio={"buffer_packets": 1000}, learner=rule))
    report = Observation("a", 0, 3, -8.0, "off", arrivals=())
    assert controller.decide(report).lease_packets == 3 + MAX_ARRIVAL_ENTRIES
    assert controller.decide(report._replace(slot=1, arrivals=None)).lease_slots == 0
    controller.steer("a", None, True)
    assert controller.decide(report._replace(slot=2)).lease_slots == 0


def test_arrivals_from_before_the_last_observation_are_refused_as_another_radios():
    controller = Controller(config())
    controller.decide(Observation("a", 50, 0, -8.0, "off", arrivals=()))
    before = (
        controller.saving.saved_link("a")["kept"]["accounts"]["slots"],
        controller.link("a").turn,
    )
    with pytest.raises(ProtocolError, match="'arrivals' has slot 49"):
        controller.decide(Observation("a", 60, 1, -8.0, "off", 1, arrivals=((49, 1),)))
    assert (controller.link("a").accounts.slots, controller.link("a").turn) == before
    assert controller.link("a").accounts.clashes == 1


def test_a_jump_far_past_any_lease_is_a_gap():
    controller = Controller(config())
    for slot in (0, 1000, 2**60):
        controller.decide(Observation("a", slot, 0, -8.0, "off", arrivals=()))
    link = controller.status()["links"]["a"]
    assert (link["slots"], link["gaps"]) == (1002, 1)


def test_a_tight_target_after_a_sparse_hour_does_not_overflow_the_multiplier():
    controller = Controller(config())
    for slot in range(0, 60_000, 1000):
        arrivals = ((slot - 1, 1),) if slot % 2000 else ()
        count = len(arrivals)
        controller.decide(Observation("a", slot, count, -8.0, "off", count, arrivals=arrivals))
    controller.steer("a", Target(delay_ms=11), None)
    for slot in range(60_000, 61_000):
        controller.decide(Observation("a", slot, 3, -8.0, "off", 3 * (slot == 60_000)))
    assert 0 < controller.status()["links"]["a"]["mu"] < 1e4
