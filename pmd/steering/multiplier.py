"""The Lagrange multiplier mu: the price, in W per packet, that holds the buffer cost at its target.

mu is a guess from the radio, the target and the rate, times a correction. The correction follows
(34) in its logarithm, with the excess taken relative to the target. Steps then have no unit, and
one set of them suits every radio and target.
"""

import math

from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.steering.goal import LEAST_DIVISOR, Goal
from pmd.steering.load import BLOCK_SLOTS, Load
from pmd.storage.state import Stateful, stored

# The step starts large and falls to a floor, so that the multiplier keeps tracking.
FIRST_STEP = 0.015
LAST_STEP = 0.002
STEP_HALVING_SLOTS = 200
# A link is *slow* if it waits longer than this, for its target or for its next packet. A price then
# shows its effect late, so the step is fixed at a share of that time's reciprocal. Few sends would
# be left to repay an early debt, so the guess is up to twice as high.
SLOW_SLOTS, SLOW_STEP, SLOW_CAUTION = 40, 0.1, 2.0
MAX_EXCESS = 6.0
# No bound of the correction is this far away in its logarithm, and more could overflow.
LONGEST_STRIDE = 100.0
# So many packets end a stretched block early, since the traffic may have picked up.
BURST_PACKETS = 3
# Debt is repaid over this many reciprocal steps: slowly enough that the loop does not ring.
REPAYMENT = 5.0
# How far over the target credit is spent, and how far under it debt is repaid.
MAX_SPENDING = 0.06
MAX_REPAYING = 0.35
MAX_CREDIT_SLOTS = 600.0
MAX_DEBT_SLOTS = 3000.0
# Early errors are the largest, and this makes them fall on the side of the target.
FIRST_DEBT_SLOTS = 25.0
# A lower price would save next to nothing, and leave the link unready for a burst.
LEAST_RATE_PACKETS = 0.03
LEAST_CORRECTION = 1 / 8
# Keeps the guess above 0 for a radio that wakes for free and has one way to send.
LEAST_EXCESS_SHARE = 0.05
# What is kept of a correction when the rate jumps.
CORRECTIONS_AFTER_JUMP = (0.5, 4.0)


class Multiplier(Stateful):
    """`debt` is the buffer cost run up beyond the target, in packet-slots.

    `anchor` is how things stood when the target was last met under traffic. Idleness, overload
    and outage say nothing about the right price, so the multiplier goes back there and waits.
    """

    saved = stored(
        value="value",
        correction="correction",
        debt="debt",
        age_slots="age_slots",
        anchor="anchor",
        out_of_reach="out_of_reach",
        block_slots="block_slots",
        block_cost="block_cost",
        block_arrived="block_arrived",
        block_outage="block_outage",
    )

    def __init__(self, model: RadioModel, goal: Goal, load: Load, fixed: float | None) -> None:
        self._model, self._goal, self._load, self._fixed = model, goal, load, fixed
        typical_prices_w = model.prices_w[
            len(model.prices_w) // 2, :: len(model.profile.loss_rates)
        ]
        self._send_prices_w: list[float] = typical_prices_w.clip(
            0, max(model.dearest_send_w, 0)
        ).tolist()
        power = model.power
        saving_w, round_trip_w = power.on_w - power.floor_w, max(min(power.round_trips_w[1:]), 0)
        self._wake_up_w = round_trip_w + saving_w
        self._lag_slots = 0.85 * min(round_trip_w / saving_w, 4)
        self._most_w = 10 * self._wake_up_w
        if power.within_slot:
            self._guess_within_slot()
        # A learner whose values follow slowly lowers this, or the loop would swing.
        self.pace = 1.0
        self.correction = 1.0
        self.block_slots = self.block_arrived = 0
        self.block_cost, self.block_outage = 0.0, False
        self._block_length = BLOCK_SLOTS
        self.start_over()

    def _guess_within_slot(self) -> None:
        """A wake-up takes no slot of its own, and waiting can save only what is not prepaid."""
        model, state = self._model, self._model.power.after_send
        self._wake_up_w, self._lag_slots = model.power.wake_up_w(state), 0.0
        powers_w = model.send_powers_w(AWAKE, state, model.gains_db[len(model.gains_db) // 2])
        packet_w = min(powers_w.item(0) - model.power.paths[state, state].rest_w, model.drop_w)
        excess_w = max(packet_w - model.prepaid_w, LEAST_EXCESS_SHARE * model.prepaid_w)
        self._send_prices_w = [excess_w * (1 + more) for more in range(model.max_packets)]

    def start_over(self) -> None:
        """For a new target: keep the correction, and drop the debt."""
        self.debt = FIRST_DEBT_SLOTS * self.target_packets
        self.age_slots, self.out_of_reach = 0, False
        self.anchor = [self.correction, self.debt, self._load.rate_packets]
        self._set_value()

    def _set_value(self) -> None:
        _, guess = self._slowness_and_guess(self.target_packets)
        self.value = self._fixed or self.correction * guess

    def rebuild(self) -> None:
        self.value = self._fixed or self.value
        self._block_length = int(BLOCK_SLOTS * self._load.stretch)

    @property
    def target_packets(self) -> float:
        return self._goal.packets(self._load.rate_packets)

    @property
    def wait_slots(self) -> float:
        """The mean wait that the target allows, beyond the slot that every packet waits."""
        return self.target_packets / max(self._load.rate_packets, LEAST_DIVISOR)

    def _slowness_and_guess(self, target_packets: float) -> tuple[float, float]:
        """The guess is the least power's slope, if packets went in batches of twice the target.

        The lag stands for what arrives while the radio wakes and sends. Its factor is
        fitted to the exact optimum, and the correction takes up what is left.
        """
        wait_slots = max(target_packets, 1) / max(self._load.rate_packets, LEAST_DIVISOR)
        slowness = max(wait_slots / SLOW_SLOTS, 1.0)
        least_packets = LEAST_RATE_PACKETS / (3 if self._goal.target.delay_ms else 1)
        rate = min(max(self._load.rate_packets, least_packets), self._load.carried_packets)
        send_w = self._send_prices_w[min(int(1.5 * rate), len(self._send_prices_w) - 1)]
        return slowness, (
            (self._wake_up_w + send_w)
            * rate
            * min(slowness, SLOW_CAUTION)
            / (2 * (target_packets + 0.5 + self._lag_slots * rate) ** 2)
        )

    def update(self, buffer_cost: float, arrived: int, outage: bool) -> None:
        """One slot. `arrived` leaves out the packets that no policy could have kept."""
        self.block_cost += buffer_cost
        self.block_arrived += arrived
        self.block_outage |= outage
        self.block_slots += 1
        if self.block_slots >= self._block_length or (
            self._block_length > BLOCK_SLOTS and self.block_arrived >= BURST_PACKETS
        ):
            self._end_block()

    def pass_slots(self, slots: int, held: int, outage: bool) -> None:
        """Slots without arrivals. Blocks stretch as packets get rare, and idleness is one block."""
        while slots:
            room = slots if self._load.idle else max(self._block_length - self.block_slots, 1)
            taken = min(slots, room)
            self.block_cost += held * taken
            self.block_outage |= outage
            self.block_slots += taken
            slots -= taken
            if self.block_slots >= self._block_length:
                self._end_block()

    def _end_block(self) -> None:
        slots = self.block_slots
        self._follow(slots, self.block_cost / slots, self.block_arrived / slots)
        self.block_slots = self.block_arrived = 0
        self.block_cost, self.block_outage = 0.0, False
        self._block_length = int(BLOCK_SLOTS * self._load.stretch)

    def _follow(self, slots: int, cost: float, arrivals: float) -> None:
        load, goal = self._load, self._goal
        target = goal.packets(load.rate_packets)
        load.watch(slots, arrivals, self.block_outage and cost > target, cost > target)
        # What a radio that is held on achieves says nothing about the right price.
        if goal.hold_on:
            return
        if load.hopeless or (self.out_of_reach and cost <= target):
            self.correction, self.debt, rate_packets = self.anchor
            load.go_back_to(rate_packets)
            self.out_of_reach = False
        elif load.idle and cost <= target:
            self.correction, _, rate_packets = self.anchor
            load.go_back_to(rate_packets)
        else:
            if arrivals and cost <= target:
                self.anchor = [self.correction, self.debt, load.rate_packets]
            if load.measure(slots, arrivals):
                low, high = CORRECTIONS_AFTER_JUMP
                self.correction = min(max(self.correction, low), high)
            self._steer(slots, cost, arrivals)
            return
        self._set_value()

    def _steer(self, slots: int, cost: float, arrivals: float) -> None:
        target = allowed = self._goal.packets(self._load.rate_packets)
        slowness, guess = self._slowness_and_guess(target)
        if self._goal.target.delay_ms:
            # Each packet brings its own allowance, so that no error in the rate adds up.
            allowed *= arrivals / max(self._load.rate_packets, LEAST_DIVISOR)
        self.age_slots += BLOCK_SLOTS
        step = self.pace * max(LAST_STEP, FIRST_STEP / (1 + self.age_slots / STEP_HALVING_SLOTS))
        excess = cost / target - 1
        if slowness > 1:
            step, excess = (
                self.pace * SLOW_STEP / (SLOW_SLOTS * slowness),
                (cost - allowed) / target,
            )
        owed = min(max(self.debt / target * step / REPAYMENT, -MAX_SPENDING), MAX_REPAYING)
        # Under a tiny target, one waiting packet is a large excess, and must count in full.
        push = min(excess, max(MAX_EXCESS, 2 / target)) + owed
        wanted = self.correction * math.exp(min(step * slots * push, LONGEST_STRIDE))
        # At this price the dearest send, or a wake-up, is worth it for a single packet.
        most = max(self._most_w, self._model.dearest_send_w / max(target, 1)) / guess
        self.correction = min(max(wanted, LEAST_CORRECTION), most)
        self.value = self._fixed or self.correction * guess
        self.out_of_reach |= wanted > most
        debt = self.debt + (cost - allowed) * slots
        # A delay target's bound falls with the rate, and that must not forgive debt.
        most_debt = max(MAX_DEBT_SLOTS * slowness * target, self.debt)
        self.debt = min(max(debt, -MAX_CREDIT_SLOTS * slowness * target), most_debt)
