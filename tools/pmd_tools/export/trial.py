"""An exported policy on an emulated radio, and the choice of its price of delay."""

import dataclasses
import statistics
from collections.abc import Callable
from typing import NamedTuple

from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.export.draws import learned_scenario
from pmd_tools.export.knowledge import Knowledge
from pmd_tools.export.solving import build_tables
from pmd_tools.export.stand_in import Decided, Seen, StandIn
from pmd_tools.export.stand_in_price import EVEN_PRESSURE
from pmd_tools.export.tables import ONE, Tables

Decide = Callable[[Seen], Decided]

ROUNDS, SETTLED_DOUBLINGS = 5, 0.25
# A new price may cost this much on one trial, which is about its noise.
MOST_POWER_RISE = 1.015
# Beyond this the feedback has too little left for a drift, so the price rises at any cost.
MOST_DOUBLINGS = 4
# A round is as long as the kept traffic, within these bounds.
ROUND_PACKETS, LEAST_ROUND_SLOTS, MOST_ROUND_SLOTS = 600, 5000, 100_000
# Where probes are nearly break-even, plans for almost the same channel differ by some per cent of
# power. So if more than this share of the sends are probes, two such plans are tried as well.
PROBE_SHARE, NUDGES_DB = 0.2, (-0.75, 0.75)
# No check uses this seed by default.
ROUND_SEED = 2**62


def drive(
    decide: Decide,
    tables: Tables,
    scenario: Scenario,
    first_slot: int = 0,
    watch: Callable[[Totals], None] = lambda _: None,
) -> tuple[Totals, int]:
    """Runs the scenario as firmware would, asleep through leases. Also counts the calls.

    Before each call, `watch` is shown the totals so far.
    """
    radio, calls = EmulatedRadio(scenario), 0
    names, index = tables.power_states, radio.model.power.index
    until_slot = lease_packets = 0
    while (slot := (seen := radio.observation).slot) < scenario.slots:
        if slot >= until_slot or seen.arrived or seen.buffer >= lease_packets:
            watch(radio.totals)
            counts = seen.arrived, seen.dropped, seen.sent, seen.delivered
            heard = round(seen.gain_db), seen.gain_age_slots, index[seen.radio]
            made = decide(Seen((first_slot + slot) % 2**32, seen.buffer, *heard, *counts))
            until_slot, lease_packets = slot + made.lease_slots, made.lease_packets
            power_w, mode = 10 ** (made.tx_power_dbm / 10 - 3), tables.modes[made.mode]
            decision = Decision("", slot, 0.0, names[made.power_state], made.packets, power_w, mode)
            decision = decision.with_lease(made.lease_slots, made.lease_packets)
            calls += 1
        radio.step(decision)
        radio.sleep(scenario.slots - slot - 1)
    return radio.totals, calls


class _Tried(NamedTuple):
    """`doublings` is how much more a queue had to count than the table has it, on average."""

    multiplier: float
    tables: Tables
    power_mw: float
    holding_packets: float
    doublings: float
    probe_share: float


def settled_tables(known: Knowledge) -> Tables:
    """Solved for the price at which the feedback has least to do, unless that costs power.

    The feedback makes up for a price that is too low. At one that is too high, a table may send
    each packet at once, or never sleep, and no weight of the queue undoes that.
    """
    packets = max(0 if known.gaps is None else known.gaps[:, 1].sum(), ROUND_PACKETS)
    slots = min(max(packets / known.rate_packets, LEAST_ROUND_SLOTS), MOST_ROUND_SLOTS)
    scenario, model = learned_scenario(known, int(slots), ROUND_SEED), RadioModel(known.profile)

    def tried_at(multiplier: float, nudge_db: float = 0.0) -> _Tried:
        return _tried(multiplier, build_tables(known, model, multiplier, nudge_db), scenario)

    kept, stride = tried_at(known.multiplier), 1.0
    least_mw = kept.power_mw
    for _ in range(ROUNDS):
        if abs(kept.doublings) < SETTLED_DOUBLINGS:
            break
        # Batches go by the root of the price. One doubling at a time is as far as that holds.
        tried = tried_at(kept.multiplier * 4 ** (stride * min(max(kept.doublings, -1), 1)))
        if kept.doublings > MOST_DOUBLINGS:
            kept, least_mw = tried, tried.power_mw
        elif tried.power_mw <= MOST_POWER_RISE * least_mw:
            kept, least_mw = tried, min(least_mw, tried.power_mw)
        else:
            stride /= 2
    if kept.probe_share > PROBE_SHARE:
        kept = min(
            (kept, *(tried_at(kept.multiplier, nudge_db) for nudge_db in NUDGES_DB)),
            key=lambda tried: tried.power_mw + 1e3 * tried.multiplier * tried.holding_packets,
        )
    pressure = EVEN_PRESSURE + round(ONE * kept.doublings)
    constants = kept.tables.constants._replace(first_pressure=pressure)
    return dataclasses.replace(kept.tables, constants=constants)


def _tried(multiplier: float, tables: Tables, scenario: Scenario) -> _Tried:
    policy = StandIn(tables)
    pressures, probes = [policy.price.pressure], []

    def decide(seen: Seen) -> Decided:
        if (made := policy.decide(seen)).packets:
            pressures.append(policy.price.pressure)
            probes.append(made.packets == 1 < seen.buffer)
        return made

    totals, _ = drive(decide, tables, scenario)
    # The price is slow, so the first of the run says little.
    doublings = (statistics.fmean(pressures[len(pressures) // 4 :]) - EVEN_PRESSURE) / ONE
    holding_packets, probe_share = totals.holding_sum / totals.slots, sum(probes) / len(pressures)
    return _Tried(multiplier, tables, totals.power_mw, holding_packets, doublings, probe_share)
