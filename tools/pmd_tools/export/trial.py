"""An exported policy on an emulated radio, and the choice of its price of delay."""

from collections.abc import Callable

from pmd.model.radio import RadioModel
from pmd.wire.messages import Decision
from pmd_emulator.radio import EmulatedRadio
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.export.draws import learned_scenario
from pmd_tools.export.knowledge import Knowledge
from pmd_tools.export.solving import build_tables
from pmd_tools.export.stand_in import EVEN_PRESSURE, Decided, Seen, StandIn
from pmd_tools.export.tables import DOUBLING, Tables

Decide = Callable[[Seen], Decided]

ROUNDS = 3
ROUND_PACKETS, LEAST_ROUND_SLOTS, MOST_ROUND_SLOTS = 600, 5000, 100_000
# No check uses this seed by default.
ROUND_SEED = 2**62


def drive(
    decide: Decide, tables: Tables, scenario: Scenario, first_slot: int = 0
) -> tuple[Totals, int]:
    """Runs the scenario as firmware would, asleep through leases. Also counts the calls."""
    radio, calls = EmulatedRadio(scenario), 0
    names, index = tables.power_states, radio.model.power.index
    until_slot = lease_packets = 0
    while (slot := (seen := radio.observation).slot) < scenario.slots:
        if slot >= until_slot or seen.arrived or seen.buffer >= lease_packets:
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


def settled_tables(known: Knowledge) -> Tables:
    """Solved for the price at which the feedback has least to do, on what the link learned."""
    model, multiplier = RadioModel(known.profile), known.multiplier
    slots = min(max(ROUND_PACKETS / known.rate_packets, LEAST_ROUND_SLOTS), MOST_ROUND_SLOTS)
    for number in range(ROUNDS):
        scenario = learned_scenario(known, int(slots), ROUND_SEED + number)
        # Batches go by the root of the price. One doubling at a time is as far as that holds.
        doublings = _mean_doublings(build_tables(known, model, multiplier), scenario)
        multiplier *= 4 ** min(max(doublings, -1), 1)
    return build_tables(known, model, multiplier)


def _mean_doublings(tables: Tables, scenario: Scenario) -> float:
    policy, pressures = StandIn(tables), []

    def decide(seen: Seen) -> Decided:
        pressures.append(policy.pressure)
        return policy.decide(seen)

    drive(decide, tables, scenario)
    return (sum(pressures) / len(pressures) - EVEN_PRESSURE) / DOUBLING
