"""The least power for a policy that knows every arrival and gain ahead; only losses stay random.

For each multiplier mu, backward dynamic programming gives the least mean of power + mu x buffer
cost. That less mu x target is a lower bound on power, and the best mu gives the tightest.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmd.errors import InputError
from pmd.model.bellman import ActionMatrix, Backup
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.radio import draws
from pmd_emulator.scenario import Scenario
from pmd_tools.output.progress import progress

MAX_SLOTS = 20_000_000
# The first pass spans these multiples of the on-power per packet. Later ones close in on the best.
FIRST_MULTIPLIERS = np.append(4.0 ** np.arange(-6, 3), [1e3, 1e5])
REFINEMENTS = (4 ** (np.array([-2, -1, 1, 2]) / 3), 4 ** (np.array([-2, -1, 1, 2]) / 9))
# A price beside which power does not count.
OVERRIDING_W = 1e12


class Bound(NamedTuple):
    power_mw: float
    mu: float


def clairvoyant_mw(scenario: Scenario, targets_packets: Sequence[float]) -> list[float]:
    return [bound.power_mw for bound in clairvoyant(scenario, targets_packets)]


def clairvoyant(scenario: Scenario, targets_packets: Sequence[float]) -> list[Bound]:
    """The power is infinite for a target that no policy meets."""
    model = RadioModel(scenario.profile)
    targets = np.array(targets_packets)[:, None]
    multipliers = model.power.on_w * FIRST_MULTIPLIERS
    costs_w = least_costs_w(scenario, multipliers)
    for factors in REFINEMENTS:
        best = multipliers[(costs_w - multipliers * targets).argmax(axis=1)]
        more = np.unique(np.outer(best, factors).astype(np.float32)).astype(float)
        multipliers = np.append(multipliers, more)
        costs_w = np.append(costs_w, least_costs_w(scenario, more))
    if model.drop_w:
        # The price of drops that nothing could have saved is no part of the power.
        least_drops = _least_means_w(scenario, np.zeros(1), np.array([OVERRIDING_W])) / OVERRIDING_W
        costs_w -= model.drop_w * least_drops
    bounds = []
    for powers_w in costs_w - multipliers * targets:
        multiplier = float(multipliers[powers_w.argmax()])
        still_rising = multiplier >= model.power.on_w * FIRST_MULTIPLIERS[-1]
        bounds.append(Bound(math.inf if still_rising else 1e3 * float(powers_w.max()), multiplier))
    return bounds


def tightest_target_packets(scenario: Scenario) -> float:
    """The least buffer cost at any power."""
    return float(least_costs_w(scenario, np.array([OVERRIDING_W]))[0] / OVERRIDING_W)


def least_costs_w(scenario: Scenario, multipliers: Array) -> Array:
    """For each multiplier, the least mean of power + mu x buffer cost, from awake and empty."""
    model = RadioModel(scenario.profile)
    return _least_means_w(scenario, multipliers, multipliers * model.drop_penalty + model.drop_w)


def _least_means_w(scenario: Scenario, multipliers: Array, drop_prices_w: Array) -> Array:
    slots, model = scenario.slots, RadioModel(scenario.profile)
    if slots > MAX_SLOTS:
        raise InputError(f"the clairvoyant bound takes at most {MAX_SLOTS:,} --slots")
    arrivals, gains_db = (np.fromiter(itertools.islice(s, slots), float) for s in draws(scenario))
    matrix, levels = ActionMatrix(model, prepaid=False), model.capacity + 1
    backup, weights = Backup(model, matrix, len(multipliers)), matrix.weights.copy()
    by_plane, priced = multipliers[:, None, None], slice(matrix.priced_rows)
    drop_costs_w = drop_prices_w[:, None, None] * np.arange(1, levels)
    ahead = np.zeros((len(multipliers), model.power.count, 2 * levels - 1))
    with progress(slots, "slot", "clairvoyant") as advance:
        for slot in reversed(range(slots)):
            arrived = min(int(arrivals.item(slot)), model.capacity)
            overflow = ahead[:, :, levels : levels + arrived]
            np.add(ahead[:, :, levels - 1 : levels], drop_costs_w[:, :, :arrived], out=overflow)
            prices_w = matrix.prices_w(gains_db.item(slot))
            np.add(prices_w, matrix.weights[priced, -1], out=weights[priced, -1])
            after = ahead[:, :, arrived : arrived + levels]
            ahead[:, :, :levels] = backup.run(after, by_plane, weights)
            advance(1)
    return ahead[:, AWAKE, 0] / slots
