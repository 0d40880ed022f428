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

A few per cent of debt are borne, and at most the recent allowance. Past that, mu gets a surcharge
that goes when the debt does, and `Backlog` keeps queues from adding to it.

A loose delay target leaves room for many drops. So those that fall while the link chooses to wait
run up a debt of their own, which lifts the least mu until they are rare.
"""

import math

from pmd.model.radio import RadioModel
from pmd.steering.goal import Goal
from pmd.steering.guess import Guess
from pmd.steering.load import SPAN_PACKETS, SPAN_WAITS, Block, Load
from pmd.storage.state import Stateful, stored

# The scale starts at the allowance of so many waits, and grows by this share of the allowance.
FIRST_WAITS, GROWTH = 20, 0.3
# A shorter wait counts as this long, since the queue and the channel take as long to settle.
LEAST_WAIT_SLOTS = 3
# A pace over 1 lasts for so many spans.
FAST_SPANS = 5
# One block pushes no harder than an excess of so many times the target, and debt is repaid at no
# more than this share of it. A holding target is per slot, where one burst of drops would rule. So
# less of a burst counts at once, and more of it as debt.
BY_DELAY, BY_HOLDING = (6.0, 0.07), (1.5, 0.35)
REPAYMENT = 3.0
# Credit is spent at no more than this share of the target.
MOST_SPENDING = 0.06
# The debt is steered to a credit of so many packets' allowance, which one long wait can spend.
RESERVE_PACKETS = 12
# Packets may wait on for a debt of this share of all allowance, and at most the recent one.
SPARE_SHARE = 0.03
# A holding target has no backlog to stop the debt there, so its surcharge begins sooner.
HOLDING_SHARE = 0.02
# A price further under the guess would save next to nothing, and take long to come back.
LEAST_SHARE = 1 / 16
# The share of packets that waiting may cost. A debt of this share of the buffer lifts mu by e.
BORNE_DROP_SHARE, DROP_SCALE = 0.002, 1 / 6


class Multiplier(Stateful):
    """`debt` and the allowances are in packet-slots. `pace` suits its speed to the learner."""

    saved = stored(
        value="value",
        steady="_steady",
        debt="debt",
        drop_debt="_drop_debt",
        allowance="_allowance",
        recent_allowance="_recent_allowance",
        out_of_reach="out_of_reach",
    )

    def __init__(
        self, model: RadioModel, goal: Goal, load: Load, fixed: float | None, pace: float = 1.0
    ) -> None:
        self._goal, self._load, self._fixed, self._pace = goal, load, fixed, pace
        self._guesses, self._drop_scale_packets = Guess(model), DROP_SCALE * model.capacity
        self._steady = self._guess = 1.0
        self.start_over()

    def start_over(self) -> None:
        """For a new target: keep the ratio to the guess, and drop the debt."""
        self.debt = self._drop_debt = self._allowance = self._recent_allowance = 0.0
        self.out_of_reach = False
        self.value = self._steady = self._steady * self._guess_anew()
        self.rebuild()

    def rebuild(self) -> None:
        self.value = self._fixed or self.value
        self._guess_anew()

    def _guess_anew(self) -> float:
        """Returns the factor by which the guess has moved."""
        load, before = self._load, self._guess
        rate_packets = min(load.rate_packets, load.carried_packets)
        self._guess = self._guesses.price(rate_packets, load.target_packets)
        return self._guess / before

    @property
    def spare(self) -> float:
        """Under a delay target: by how much the packets to come may overspend their allowance."""
        if self._fixed:
            return 1e12
        _, cost, arrived, _ = self._load.unsettled
        limit = min(SPARE_SHARE * self._allowance, self._recent_allowance)
        return max(limit - self.debt - cost + arrived * self._load.wait_slots, 0.0)

    def count_cut_wait(self, packets: int) -> None:
        """The backlog sends what the plan would have kept, which hides that the price is too low.

        So the packets count as if they had waited half a target more. That is no debt.
        """
        hidden, (first, span) = packets * self._load.wait_slots / 2, self._first_and_span()
        self._steady *= math.exp(min(hidden / min(first + GROWTH * self._allowance, span), 1))

    def count_drops(self, packets: int) -> None:
        """Of a slot in which the link could have sent, and did not. One surge must not rule."""
        if self._goal.patience_slots:
            self._drop_debt += min(packets / self._drop_scale_packets, 1)

    def _least_price(self, arrived: float, highest: float) -> float:
        least = LEAST_SHARE * self._guess
        if self._drop_debt:
            repaid = BORNE_DROP_SHARE * arrived / self._drop_scale_packets
            self._drop_debt = max(min(self._drop_debt - repaid, math.log(highest / least)), 0.0)
        return least * math.exp(self._drop_debt)

    def _first_and_span(self) -> tuple[float, float]:
        target, wait_slots = self._load.target_packets, max(self._load.wait_slots, 1)
        first = FIRST_WAITS * max(target * max(wait_slots, LEAST_WAIT_SLOTS), wait_slots)
        return first, max(self._recent_allowance, SPAN_PACKETS * wait_slots)

    def follow(self, block: Block) -> None:
        moved = self._guess_anew()
        # What a radio that is held on achieves says nothing about the right price.
        if self._goal.hold_on:
            return
        (slots, cost, arrived, waits), load = block, self._load
        target, wait_slots = load.target_packets, max(load.wait_slots, 1)
        allowed = arrived * load.wait_slots if self._goal.patience_slots else slots * target
        fading = math.exp(-waits / SPAN_WAITS)
        self._allowance = total = self._allowance + allowed
        self._recent_allowance = recent = self._recent_allowance * fading + allowed
        reserve, (first, span) = RESERVE_PACKETS * wait_slots, self._first_and_span()
        # An older table follows mu more slowly, and a fast pace would then make it swing.
        pace = min(self._pace, 1) if total > FAST_SPANS * span else self._pace
        scale = min(first + GROWTH * total, span) / pace

        most_excess, most_repaying = BY_DELAY if self._goal.patience_slots else BY_HOLDING
        owed = min(max((self.debt + reserve) / (REPAYMENT * scale), -MOST_SPENDING), most_repaying)
        push = min(cost - allowed, slots * max(most_excess * target, 2)) + allowed * owed
        wanted = self._steady * math.exp(min(max(push / scale, -1), 1))
        if total < SPAN_WAITS / FIRST_WAITS * first:
            wanted *= moved
        highest = self._guesses.highest_price(target)
        self._steady = min(max(wanted, self._least_price(arrived, highest)), highest)
        self.out_of_reach = wanted > highest or (self.out_of_reach and cost > allowed)

        # Credit fades with the allowance that earned it. Debt stays, unless no price could help.
        most_debt = self.debt if self.out_of_reach else max(self.debt, REPAYMENT * scale)
        self.debt = min(max(self.debt + cost - allowed, -recent - 2 * reserve), most_debt)
        # A long or busy past must not hide the debt of a lasting change.
        borne = min((SPARE_SHARE if self._goal.patience_slots else HOLDING_SHARE) * total, span)
        over = (self.debt - borne) / (2 * borne + first)
        surcharge = math.exp(pace * min(over, 3)) if over > 0 else 1.0
        self.value = self._fixed or min(self._steady * surcharge, highest)
