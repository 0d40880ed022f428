"""The Lagrange multiplier mu: the one price, in W per waiting packet, that spends the allowance.

A mean is met most cheaply at one price, so mu must not follow the traffic's ups and downs. Those
are for the plan to meet. mu only has to find the level at which, in the long run, the buffer cost
equals the *allowance*: the target's wait for each packet, or its packets for each slot.

After each block of slots, (34) is applied to the logarithm:

    debt   += cost - allowance
    log mu += (cost - allowance + allowance x debt / (REPAYMENT x scale)) / scale

The *scale* is the allowance of the last few hundred waits, so the steps have no unit, and suit
every radio and target. It is smaller on a young link, which must learn quickly. The second term
makes up for what was spent too much or too little. While the rate is still being measured, mu also
follows the guess for that rate.
"""

import math

from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.guess import Guess
from pmd.steering.load import SPAN_PACKETS, SPAN_WAITS, Block, Load
from pmd.storage.state import Stateful, stored

# The scale starts at the allowance of so many waits or packets, and grows by this share of it.
FIRST_WAITS, FIRST_PACKETS, GROWTH = 20, 20, 1 / 3
# One block pushes no harder than a cost of so many times the target. The debt counts it in full.
MOST_EXCESS = 6.0
REPAYMENT = 3.0
# How far over the target credit is spent, and how far under it debt is repaid.
MOST_SPENDING, MOST_REPAYING = 0.06, 0.35
# The debt is steered to a credit of so many packets' allowance, which one long wait can spend.
RESERVE_PACKETS = 12
# Packets may wait on for a debt of this share of all allowance, and at most the recent one.
SPARE_SHARE = 0.03
# A price further under the guess would save next to nothing, and take long to come back.
LEAST_SHARE = 1 / 16


class Multiplier(Stateful):
    """`debt` and the allowances are in packet-slots. `pace` slows it for a learner that is slow."""

    saved = stored(
        value="value",
        steady="_steady",
        guess="_guess",
        debt="debt",
        allowance="_allowance",
        recent_allowance="_recent_allowance",
        out_of_reach="out_of_reach",
    )

    def __init__(
        self, model: RadioModel, goal: Goal, load: Load, fixed: float | None, pace: float = 1.0
    ) -> None:
        self._goal, self._load, self._fixed, self._pace = goal, load, fixed, pace
        self._guesses = Guess(model)
        self._steady = self._guess = 1.0
        self.start_over()

    def start_over(self) -> None:
        """For a new target: keep the ratio to the guess, and drop the debt."""
        self.debt = self._allowance = self._recent_allowance = 0.0
        self.out_of_reach = False
        self._steady *= self._guess_anew(self._load.target_packets)
        self.value = self._steady
        self.rebuild()

    def rebuild(self) -> None:
        self.value = self._fixed or self.value

    def _guess_anew(self, target_packets: float) -> float:
        """Returns the factor by which the guess has moved."""
        load, before = self._load, self._guess
        rate_packets = min(load.rate_packets, load.carried_packets)
        self._guess = self._guesses.price(rate_packets, target_packets)
        return self._guess / before

    @property
    def spare(self) -> float:
        """Under a delay target: by how much the packets to come may overspend their allowance."""
        if self._fixed:
            return 1e15
        _, cost, arrived, _ = self._load.unsettled
        limit = min(SPARE_SHARE * self._allowance, self._recent_allowance)
        return max(limit - self.debt - cost + arrived * self._load.wait_slots, 0.0)

    def follow(self, block: Block) -> None:
        # What a radio that is held on achieves says nothing about the right price.
        if self._goal.hold_on:
            return
        load, (slots, cost, arrived, passed_slots) = self._load, block
        target = load.target_packets
        wait_slots = target / load.rate_packets
        allowed = arrived * wait_slots if self._goal.target.delay_ms else slots * target
        self._allowance += allowed
        self._recent_allowance *= math.exp(-passed_slots / (SPAN_WAITS * max(wait_slots, 1)))
        self._recent_allowance += allowed
        first = max(FIRST_WAITS * target, FIRST_PACKETS) * max(wait_slots, 1)
        grown = max(self._recent_allowance, SPAN_PACKETS * max(wait_slots, 1))
        scale = min(first + GROWTH * self._allowance, grown) / self._pace
        owed = (self.debt + RESERVE_PACKETS * wait_slots) / (REPAYMENT * scale)
        push = min(cost - allowed, slots * max(MOST_EXCESS * target, 2))
        push += allowed * min(max(owed, -MOST_SPENDING), MOST_REPAYING)
        wanted = self._steady * math.exp(min(max(push / scale, -1), 1))
        moved = self._guess_anew(target)
        if self._allowance < SPAN_WAITS / FIRST_WAITS * first:
            wanted *= moved
        highest = self._guesses.highest_price(target)
        self._steady = min(max(wanted, LEAST_SHARE * self._guess), highest)
        self.out_of_reach = wanted > highest or (self.out_of_reach and cost > allowed)
        # Credit fades with the allowance that earned it. Debt stays, unless no price could help.
        most_credit = self._recent_allowance + 2 * RESERVE_PACKETS * wait_slots
        most_debt = self.debt if self.out_of_reach else max(self.debt, REPAYMENT * scale)
        self.debt = min(max(self.debt + cost - allowed, -most_credit), most_debt)
        over = (self.debt - SPARE_SHARE * self._allowance) / (
            2 * SPARE_SHARE * self._allowance + RESERVE_PACKETS * max(wait_slots, 1)
        )
        self.value = self._fixed or min(self._steady * math.exp(min(max(over, 0), 3)), highest)
