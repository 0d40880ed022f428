"""The Lagrange multiplier mu: the price, in W per packet, that holds the buffer cost at its target.

This is (34) on log(mu), with the excess taken relative to the target. Steps then have no unit,
and one set of them suits every radio and target.
"""

import math

from pmd.config.settings import Target
from pmd.model.radio import RadioModel
from pmd.state import State, Stateful

BLOCK_SLOTS = 5
# The step starts large and falls to a floor, so that the multiplier keeps tracking.
FIRST_STEP = 0.01
LAST_STEP = 0.002
STEP_HALVING_SLOTS = 300
# Debt is repaid over this many reciprocal steps: slowly enough that the loop does not ring.
REPAYMENT = 6.0
MAX_EXCESS = 3.0
MAX_DEBT_SLOTS = 1000.0
# Least power falls roughly as the fifth root of the target, and mu is the slope of that curve.
ELASTICITY = 0.2


class Multiplier(Stateful):
    saved = ("value", "debt_slots", "age_slots", "block_slots", "block_cost")

    def __init__(self, model: RadioModel, target: Target, fixed: float | None = None) -> None:
        self._model = model
        self._fixed = fixed
        self.debt_slots = 0.0
        self.age_slots = 0
        self.block_slots = 0
        self.block_cost = 0.0
        self._aim(target)
        self.value = fixed or self.start

    def _aim(self, target: Target) -> None:
        model = self._model
        self.target = target
        median_prices_w = model.prices_w[len(model.prices_w) // 2]
        typical_send_w = min(
            float(median_prices_w[len(median_prices_w) // 2]), model.dearest_send_w
        )
        saving_w = model.power.on_w - model.power.floor_w + max(typical_send_w, 0)
        self.start = ELASTICITY * saving_w / target.holding_packets
        self.least = self.start / 1000
        self.most = max(20 * self.start, model.dearest_send_w / max(target.holding_packets, 1))

    def retarget(self, target: Target) -> None:
        """Keep what was learned about the scale of mu, and drop the old target's debt."""
        old_start = self.start
        self._aim(target)
        self.value = self._fixed or self.value * self.start / old_start
        self.debt_slots, self.age_slots = 0.0, 0

    def restore(self, state: State) -> None:
        super().restore(state)
        self.value = self._fixed or self.value

    def update(self, buffer_cost: float) -> None:
        self.block_cost += buffer_cost
        self.block_slots += 1
        if self.block_slots == BLOCK_SLOTS:
            if self._fixed is None:
                self._steer(self.block_cost / BLOCK_SLOTS / self.target.holding_packets - 1)
            self.block_slots, self.block_cost = 0, 0.0

    def _steer(self, excess: float) -> None:
        self.age_slots += BLOCK_SLOTS
        step = max(LAST_STEP, FIRST_STEP / (1 + self.age_slots / STEP_HALVING_SLOTS))
        push = min(excess, MAX_EXCESS) + self.debt_slots * step / REPAYMENT
        wanted = self.value * math.exp(step * BLOCK_SLOTS * push)
        self.value = min(max(wanted, self.least), self.most)
        if self.value == wanted:
            debt_slots = self.debt_slots + excess * BLOCK_SLOTS
            self.debt_slots = min(max(debt_slots, -MAX_DEBT_SLOTS), MAX_DEBT_SLOTS)
