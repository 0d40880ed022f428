"""The C source's price of delay, in Python. The two must give the same whole numbers.

The *pressure* is the logarithm of the weight of the queue, and so half that of the price. As in the
daemon, it moves slowly. Whenever packets have been sent,

    debt     += waited - allowed
    pressure += (waited - allowed + allowed x debt / (2 x scale)) / scale      doublings

The *scale* is the allowance of the last few hundred waits. A slow price cannot meet a sudden
change, so a queue is also sent once it would take the debt over a *ceiling*. That is the *spare*
delay: a thirty-second of all allowance so far, and at most a quarter of the recent one. No more
credit than that is kept. A queue that finds more debt must repay a little of the excess.
"""

from pmd_tools.export.stand_in_belief import clip, ratio, times
from pmd_tools.export.tables import LONGEST_SLOTS, ONE, Constants

# A pressure of `ONE` is a doubling. At the even one a queue counts as it is.
EVEN_PRESSURE, MOST_PRESSURE = 2 * ONE, 8 * ONE
MOST_OWED = 1 << 26
# The recent allowance fades by one part in so many at each tick.
TICKS = 16
# How far over the target credit is spent, and how far under it debt is repaid.
MOST_SPENDING, MOST_REPAYING = ONE // 16, ONE // 3


def _added(total: int, count: int, price: int) -> int:
    return min(total + count * price, MOST_OWED)


class Price:
    def __init__(self, fixed: Constants) -> None:
        self._fixed, self.pressure, self._recent = fixed, fixed.first_pressure, fixed.usual_recent
        self._debt = self._ceiling = self._waited = self._allowed = self._unticked_slots = 0
        self._spare = fixed.usual_recent >> 5

    def account(self, slots: int, held: int, dropped: int, busy_slots: int) -> None:
        """`busy_slots` are those of the `slots` in which the link was not idle."""
        fixed = self._fixed
        self._waited = _added(self._waited, held * slots, fixed.wait_price)
        self._waited = _added(self._waited, dropped, fixed.drop_price)
        self._allowed = _added(self._allowed, busy_slots, fixed.slot_allowance)
        self._unticked_slots = min(self._unticked_slots + slots, 4 * TICKS * fixed.tick_slots)

    def admit(self, packets: int) -> None:
        self._allowed = _added(self._allowed, packets, self._fixed.packet_allowance)

    def settle(self, counts: bool) -> None:
        """After a send. What was waited in an outage does not count."""
        fixed = self._fixed
        ticks, self._unticked_slots = divmod(self._unticked_slots, fixed.tick_slots)
        for _ in range(ticks):
            self._recent -= self._recent // TICKS
        if counts:
            self._recent = min(self._recent + self._allowed, MOST_OWED)
            self._spare = min(self._spare + (self._allowed >> 5), self._recent >> 2)
            scale, excess = max(self._recent, fixed.least_scale), self._waited - self._allowed
            self._debt = clip(self._debt + excess, -self._spare, max(self._debt, scale))
            if self._debt > self._spare:
                # It is the ceiling that repays now, which is no reason for a lower price.
                excess = max(excess, 0)
            owed = clip(times(ONE // 2, ratio(self._debt, scale)), -MOST_SPENDING, MOST_REPAYING)
            push = ratio(excess, scale) + times(owed, ratio(self._allowed, scale))
            self.pressure = clip(self.pressure + min(push, ONE // 2), 0, MOST_PRESSURE)
        self._waited = self._allowed = 0

    def begin_queue(self) -> None:
        self._ceiling = self._spare + 63 * (max(self._debt - self._spare, 0) >> 6)

    def slack_slots(self, queued: int) -> int:
        """Until so many packets would take the debt over its ceiling."""
        if self._fixed.slot_allowance:
            return LONGEST_SLOTS
        slack = self._ceiling - self._debt - self._waited + self._allowed
        return clip(slack // _added(0, queued, self._fixed.wait_price), 0, LONGEST_SLOTS)
