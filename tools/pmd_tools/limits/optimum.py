"""The least long-run power in a Markov scenario.

Each multiplier mu has a best policy, which is a corner of the convex curve of power against buffer
cost. The slope between two corners is the next mu to try, until none lies between them. The
optimum mixes the two that flank the target.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmd.errors import InputError
from pmd.model.planning import arrival_law
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator import channels, traffic
from pmd_emulator.scenario import Scenario
from pmd_tools.limits.policies import Policy, PolicyIteration
from pmd_tools.limits.target import is_markov

# In on-powers per packet: at this price, power hardly counts.
MOST_MULTIPLIER = 1e7
TOLERANCE = 1e-7
LEAST_SHARE = 1e-7


class OutOfReachError(InputError):
    """No policy meets the target. The arguments are the target and the least buffer cost."""

    def __str__(self) -> str:
        target_packets, least_packets = self.args
        return (
            f"no policy keeps the buffer cost within {target_packets:g} packets; the tightest "
            f"target that can be met is {math.ceil(1e3 * least_packets) / 1e3:g}. "
            "Loosen the target, or offer less traffic"
        )


@dataclass(frozen=True)
class Optimum:
    """`shares[channel, power state, buffer]` of slots; `actions`: the likeliest there, else -1."""

    power_mw: float
    mu: float
    buffer_cost: float
    shares: Array
    actions: NDArray[np.int64]


def optimum(scenario: Scenario, target_packets: float) -> Optimum:
    return optimum_of(solver_for(scenario), target_packets)


def solver_for(scenario: Scenario) -> PolicyIteration:
    if not is_markov(scenario):
        raise InputError(
            "the optimum needs Poisson or whole constant traffic and the chain channel; "
            "for anything else use --clairvoyant"
        )
    assert isinstance(scenario.channel, channels.Chain)
    assert isinstance(scenario.traffic, traffic.Poisson | traffic.Constant)
    model = RadioModel(scenario.profile)
    shape = "poisson" if isinstance(scenario.traffic, traffic.Poisson) else "constant"
    law = arrival_law(shape, scenario.traffic.rate_packets, model.capacity)
    return PolicyIteration(model, law, scenario.channel.matrix)


def optimum_of(solver: PolicyIteration, target_packets: float) -> Optimum:
    tight = solver.best(MOST_MULTIPLIER * solver.model.power.on_w)
    if tight.buffer_cost > target_packets:
        raise OutOfReachError(target_packets, tight.buffer_cost)
    loose = solver.best(0.0)
    if loose.buffer_cost <= target_packets:
        return _mix(loose, loose, 1.0, 0.0)
    while True:
        span_packets = loose.buffer_cost - tight.buffer_cost
        mu = max((tight.charged_w - loose.charged_w) / span_packets, 0.0)
        between = solver.best(mu, tight)
        if between.cost_w(mu) >= tight.cost_w(mu) * (1 - TOLERANCE):
            return _mix(tight, loose, (loose.buffer_cost - target_packets) / span_packets, mu)
        if between.buffer_cost <= target_packets:
            tight = between
        else:
            loose = between


def _mix(tight: Policy, loose: Policy, tight_share: float, mu: float) -> Optimum:
    weights = np.array([tight_share, 1 - tight_share])
    tight_shares, loose_shares = weights[0] * tight.shares, weights[1] * loose.shares
    shares = tight_shares + loose_shares
    actions = np.where(tight_shares >= loose_shares, tight.actions, loose.actions)
    return Optimum(
        1e3 * float(weights @ [tight.power_w, loose.power_w]),
        mu,
        float(weights @ [tight.buffer_cost, loose.buffer_cost]),
        shares,
        np.where(shares > LEAST_SHARE, actions, -1),
    )
