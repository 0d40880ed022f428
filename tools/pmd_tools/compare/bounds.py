"""The two limits as curves: power by target, infinite where the target is out of reach."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pmd.errors import PmdError
from pmd_emulator.scenario import Scenario
from pmd_tools.limits.clairvoyant import clairvoyant_mw
from pmd_tools.limits.optimum import OutOfReachError, optimum_of, solver_for
from pmd_tools.limits.policies import PolicyIteration
from pmd_tools.limits.target import is_markov

# The clairvoyant bound goes through every slot, which would take far longer than leased runs do.
MOST_LEASED_SLOTS = 200_000


class Limit(NamedTuple):
    """`powers_mw` is empty if the limit could not be found; `note` then says why."""

    name: str
    powers_mw: dict[float, float]
    note: str = ""


def limit_names(scenario: Scenario) -> tuple[str, ...]:
    return ("optimum", "clairvoyant") if is_markov(scenario) else ("clairvoyant",)


def find_limit(name: str, scenario: Scenario, targets_packets: Sequence[float]) -> Limit:
    if scenario.profile.has_tail:
        return Limit(name, {}, "the limits are left out: they do not model a tail")
    if name == "clairvoyant" and scenario.leases and scenario.slots > MOST_LEASED_SLOTS:
        why = f"with leases it takes at most {MOST_LEASED_SLOTS:,} --slots"
        return Limit(name, {}, f"the {name} limit is left out: {why}")
    try:
        if name == "optimum":
            solver = solver_for(scenario)
            powers_mw = [_optimum_mw(solver, target) for target in targets_packets]
        else:
            powers_mw = clairvoyant_mw(scenario, targets_packets)
    except PmdError as error:
        # The cure after the semicolon is for `pmd solve`.
        return Limit(name, {}, f"the {name} limit is left out: {str(error).partition(';')[0]}")
    return Limit(name, dict(zip(targets_packets, powers_mw, strict=True)))


def _optimum_mw(solver: PolicyIteration, target_packets: float) -> float:
    try:
        return optimum_of(solver, target_packets).power_mw
    except OutOfReachError:
        return math.inf
