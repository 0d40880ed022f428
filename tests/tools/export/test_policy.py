"""What an exported policy promises, through its stand-in."""

import dataclasses

import msgpack
import numpy as np
import pytest

from exporting import SETTINGS, exported, origin
from pmd.config.options import overlay
from pmd.learners.predictive.heard.sends import ladder
from pmd.link.learned import learned
from pmd.model.radio import RadioModel
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_emulator.traffic import Poisson
from pmd_tools.bench.real_radios import changing
from pmd_tools.export import check, solving
from pmd_tools.export.actions import actions_of
from pmd_tools.export.draws import Shifted, drifted
from pmd_tools.export.knowledge import knowledge_of
from pmd_tools.export.origins import from_scenario, retargeted
from pmd_tools.export.sizes import CONTEXT_CODE_BYTES, STATE_BYTES, estimated
from pmd_tools.export.solving import MOST_CONTEXTS, build_tables
from pmd_tools.export.stand_in import StandIn
from pmd_tools.export.trial import drive, settled_tables
from support import setting


def totals_of(tables, scenario, first_slot=0, **changes):
    scenario = dataclasses.replace(scenario, **changes)
    return drive(StandIn(tables).decide, tables, scenario, first_slot)[0]


@pytest.mark.long
def test_the_mote_is_as_frugal_as_the_daemon_and_keeps_its_bounds_after_a_drift():
    known, tables, scenario = exported("mote")
    scenario = dataclasses.replace(scenario, slots=8000)
    result = check.run_exported(tables, scenario)[0]
    assert result.power_mw <= 1.05 * check.run_daemon(known, scenario).power_mw
    for found in (result, check.run_exported(tables, drifted(scenario))[0]):
        assert 85 <= found.delay_ms <= 110 and found.drop_share <= 0.005
    assert estimated(tables).flash_bytes <= 8000


@pytest.mark.parametrize("shift_db", [-9, 0, 15])
def test_it_keeps_the_delay_and_the_longest_wait_on_another_channel(shift_db):
    _, tables, scenario = exported("module")
    totals = totals_of(tables, scenario, channel=Shifted(scenario.channel, shift_db))
    assert totals.mean_delay_ms <= 110 and not totals.dropped
    assert totals.delay_quantile_ms(0.99) <= 250


@pytest.mark.parametrize(("rate_packets", "slots"), [(0.01, 30_000), (2, 4000)])
def test_it_keeps_the_delay_under_other_traffic(rate_packets, slots):
    _, tables, scenario = exported("module")
    totals = totals_of(tables, scenario, traffic=Poisson(rate_packets), slots=slots)
    assert totals.mean_delay_ms <= 110 and totals.dropped <= 0.005 * totals.arrived


def without_contexts(known):
    """The same link, exported as if its packets came at random."""
    return build_tables(
        dataclasses.replace(known, gaps=None), RadioModel(known.profile), known.multiplier
    )


def test_it_waits_within_a_spurt_and_sends_at_its_end():
    known, tables, scenario = exported("spurts")
    aware, blind = (totals_of(x, scenario, slots=10_000) for x in (tables, without_contexts(known)))
    assert aware.power_mw <= 0.95 * blind.power_mw
    assert aware.mean_delay_ms <= 105 and aware.delay_quantile_ms(1.0) <= 25 * 100


def test_it_knows_a_timer_and_sends_only_as_it_fires():
    known, _, scenario = exported("spurts")
    gaps = np.tile([(0, 1), (0, 1), (0, 1), (36, 1)], (100, 1))
    known = dataclasses.replace(known, gaps=gaps, rate_packets=0.1)
    tables = build_tables(known, RadioModel(known.profile), known.multiplier)
    policy, queues = StandIn(tables), []

    def decide(seen):
        if (made := policy.decide(seen)).packets:
            queues.append(seen.buffer)
        return made

    drive(decide, tables, dataclasses.replace(scenario, traffic=Looped(np.arange(40) // 36)))
    assert len(queues) > 30 and np.mean(np.array(queues) % 4 == 0) > 0.9


@pytest.mark.parametrize(("before", "after"), [(2, 0.02), (0.02, 1)])
@pytest.mark.long(but="first")
def test_the_delay_is_back_within_1000_waits_of_a_lasting_change(before, after):
    _, tables, scenario = exported("spurts")
    arrivals = np.random.default_rng(0).poisson(
        np.repeat([before, after], [2000, 10_000 + int(200 / after)])
    )
    policy, waits = StandIn(tables), []

    def decide(seen):
        if seen.slot >= 12_000:
            waits.append((seen.buffer, seen.arrived))
        return policy.decide(seen)._replace(lease_slots=0)

    changed = dataclasses.replace(scenario, traffic=Looped(arrivals), slots=len(arrivals))
    totals, _ = drive(decide, tables, changed)
    queued, arrived = np.sum(waits, axis=0)
    assert 5 <= queued / arrived <= 11 and totals.delay_quantile_ms(1.0) <= 25 * 100


def test_it_sits_out_bursts_of_collisions():
    known, plain, _ = exported("module")
    crowded = dataclasses.replace(known, fading=(*known.fading[:-1], -1.0))
    burst_slots = build_tables(
        crowded, RadioModel(known.profile), known.multiplier
    ).constants.burst_slots
    pausing = dataclasses.replace(
        plain, constants=plain.constants._replace(burst_slots=burst_slots)
    )
    _, scenario = setting(**changing()["neighbour"])
    before, after = (totals_of(tables, scenario, slots=3000) for tables in (plain, pausing))
    assert not plain.constants.burst_slots and after.power_mw < before.power_mw


def test_a_reply_without_the_gaps_gives_the_latest_of_them_and_a_long_one_keeps_its_bound():
    config, scenario = setting(**SETTINGS["spurts"])
    daemon = InProcess(config)
    run([EmulatedRadio(scenario)], daemon, 3000)
    link = daemon.controller.link("default")
    reply = learned(link)
    older = {key: value for key, value in reply.items() if not key.startswith("gap")}
    new, old = (knowledge_of("", config.profile, keys).gaps for keys in (reply, older))
    assert (new.clip(0, 100) == old.clip(0, 100)).all()
    for _ in range(5000):
        link.learner.arrivals.age_slots = 100_000
        link.learner.arrivals.add(1)
    reply = learned(link)
    assert len(msgpack.packb(reply)) < 24_000 and len(reply["gaps_slots"]) > 2000


def test_a_radio_of_whole_slots_holds_its_target_and_uses_its_deep_sleep():
    _, tables, scenario = exported("whole-slots")
    totals = totals_of(tables, scenario, slots=10_000)
    assert 3 <= totals.holding_sum / totals.slots <= 4.4
    assert 1e3 * totals.asleep_sum_w / totals.asleep_slots < 5


@pytest.mark.parametrize("name", SETTINGS)
def test_it_backs_off_in_an_outage_and_no_packet_is_left_after_it(name):
    known, tables, scenario = exported(name)
    gains_db = np.repeat([known.fading[0], -150, known.fading[0]], [500, 3000, 1500])
    traffic = Looped((np.arange(5000) % 10 == 0) * (np.arange(5000) < 3000))
    totals = totals_of(tables, scenario, channel=Looped(gains_db), traffic=traffic, slots=5000)
    assert totals.queued == 0 and totals.dropped
    assert totals.sent - totals.delivered < 200


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.long(but="first")
def test_neither_leases_nor_a_wrapping_counter_change_a_run(name):
    _, tables, scenario = exported(name)
    policy = StandIn(tables)
    every_slot = drive(lambda seen: policy.decide(seen)._replace(lease_slots=0), tables, scenario)
    leased = drive(StandIn(tables).decide, tables, scenario, first_slot=2**32 - 2000)
    assert leased[0] == every_slot[0]
    assert leased[1] < 0.7 * every_slot[1]
    skipping = totals_of(tables, scenario, leases=True)
    assert skipping.waits == leased[0].waits and skipping.leased_slots


@pytest.mark.long
def test_a_link_that_was_told_its_gain_exports_as_well_as_one_that_heard():
    config, scenario = setting(**overlay(SETTINGS["mote"], {"channel": {"readings": "exact"}}))
    daemon = InProcess(config)
    run([EmulatedRadio(scenario)], daemon, 3000)
    known = knowledge_of("", config.profile, learned(daemon.controller.link("default")))
    assert known.was_told_gain
    told = totals_of(settled_tables(known), origin("mote").unseen)
    assert told.power_mw <= 1.05 * totals_of(*exported("mote")[1:]).power_mw
    assert told.mean_delay_ms <= 110


def test_the_motes_tables_fit_its_flash_with_the_most_contexts():
    tables = exported("mote")[1]
    more_bytes = (MOST_CONTEXTS - len(tables.contexts)) * (
        4 + len(tables.thresholds) // len(tables.contexts)
    )
    assert (
        estimated(tables).flash_bytes + more_bytes + CONTEXT_CODE_BYTES <= 8000
        and STATE_BYTES <= 160
    )


def test_traffic_with_too_many_contexts_is_fitted_more_coarsely(monkeypatch):
    known, tables, _ = exported("spurts")
    monkeypatch.setattr(solving, "MOST_CONTEXTS", len(tables.contexts) - 1)
    fewer = build_tables(known, RadioModel(known.profile), known.multiplier)
    assert 1 < len(fewer.contexts) < len(tables.contexts)


@pytest.mark.long
def test_the_price_of_delay_is_not_raised_until_the_radio_never_sleeps():
    # The fitted fading has deep fades that this chain has not, and they ask for a higher price.
    known, unseen, _ = from_scenario({"profile": "802.11a", "run": {"slots": 6000}}, "default")
    totals = totals_of(settled_tables(known), unseen, slots=2000)
    assert totals.asleep_slots > totals.slots / 3 and totals.buffer_cost <= 4.4


def test_a_short_queue_goes_in_the_mode_that_the_daemon_would_take():
    model = RadioModel(origin("module").known.profile)
    actions = actions_of(model, 1)
    sends, modes = actions.listed[actions.spans[1][0] :], list(model.profile.transmitter.modes)
    for rung in ladder(model):
        for count in range(1, model.max_packets + 1):
            number = model.fullest_send(count, rung.aim_db, np.inf, 0, 1, 1)
            made = model.decision("", 0, number, rung.aim_db, 1)
            assert any(modes[s.mode] == made.mode and s.packets >= made.packets for s in sends)


def test_each_missed_bound_is_a_warning():
    known, good = origin("mote").known, check.Result(7.0, 105.0, 0.001)
    assert not check.warnings_of(known, check.Check(good, good, None, good, 0.5))
    found = check.Check(good._replace(power_mw=8), good, good, check.Result(5, 120, 0.02), 0.5)
    late, dropping, dear, beaten = check.warnings_of(known, found)
    assert "1.20 times its target" in late and "2.0%" in dropping and "1.14 times" in dear
    assert "rule" in beaten
    (empty,) = check.warnings_of(
        known, check.Check(good._replace(delivered=0), good, None, good, 0)
    )
    assert "raise --check-slots" in empty
    known, tail = retargeted(known, {"max_wait_ms": 200}), good._replace(p99_delay_ms=210)
    (overdue,) = check.warnings_of(known, check.Check(good, good, None, tail, 0.5))
    assert "more than 200 ms" in overdue
