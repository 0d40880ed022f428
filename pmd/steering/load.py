"""The offered load as the multiplier sees it: its rate, and when it jumps, stops or is hopeless."""

from pmd.model.radio import RadioModel
from pmd.steering.goal import LEAST_DIVISOR
from pmd.storage.state import Stateful, stored

BLOCK_SLOTS = 5
# Under this rate all spans of time are stretched, so that each holds as many packets as at it.
SPARSE_PACKETS = 0.03
# The rate is a mean over this many slots or this many packets, whichever takes longer.
RATE_SLOTS = 500
RATE_PACKETS = 150
RECENT_SLOTS = 100
SURGE_SLOTS = 20
# A jump: the recent rate differs by this factor, and by this many standard deviations.
JUMP_FACTOR = 1.6
JUMP_DEVIATIONS = 4.0
SLOTS_AFTER_JUMP = 20
# Idle: no arrival for this many mean gaps, and no fewer slots than this.
IDLE_GAPS = 10
LEAST_IDLE_SLOTS = 100
GAPS_REMEMBERED = 32
# Overload for this long, or outage for a third of it, is an episode that no price could mend.
HOPELESS_SLOTS = 150
OUTAGE_WEIGHT = 3


class Load(Stateful):
    saved = stored(
        rate_packets="rate_packets",
        recent_packets="recent_packets",
        surge_packets="surge_packets",
        seen_slots="seen_slots",
        gap_slots="gap_slots",
        gaps="gaps",
        quiet_slots="quiet_slots",
        idle="idle",
        stressed_slots="stressed_slots",
    )

    def __init__(self, model: RadioModel) -> None:
        self.carried_packets = float(model.mean_goodput.max())
        self.rate_packets = self.recent_packets = model.usual_rate_packets
        self.surge_packets = self.gap_slots = 0.0
        self.seen_slots = 2
        self.gaps = self.quiet_slots = self.stressed_slots = 0
        self.idle = False

    @property
    def hopeless(self) -> bool:
        return self.stressed_slots >= HOPELESS_SLOTS

    @property
    def stretch(self) -> float:
        return max(SPARSE_PACKETS / max(self.rate_packets, LEAST_DIVISOR), 1.0)

    @property
    def patience_slots(self) -> int:
        """The link is idle after a longer silence."""
        return int(max(LEAST_IDLE_SLOTS, IDLE_GAPS * self.gap_slots))

    @property
    def slots_to_idle(self) -> int:
        return max(self.patience_slots - self.quiet_slots, 0)

    def watch(self, slots: int, arrivals: float, outage: bool, over_target: bool) -> None:
        """Take in one block, with its mean arrivals."""
        patience_slots = max(LEAST_IDLE_SLOTS, IDLE_GAPS * self.gap_slots)
        self.quiet_slots += slots
        if arrivals:
            self.gaps = min(self.gaps + 1, GAPS_REMEMBERED)
            self.gap_slots += (min(self.quiet_slots, patience_slots) - self.gap_slots) / self.gaps
            self.quiet_slots = 0
        self.idle = self.quiet_slots > patience_slots
        self.surge_packets += (arrivals - self.surge_packets) * min(slots / SURGE_SLOTS, 1)
        if outage or self.surge_packets > self.carried_packets:
            self.stressed_slots += BLOCK_SLOTS * (OUTAGE_WEIGHT if outage else 1)
        elif not over_target:
            self.stressed_slots = 0
        elif self.stressed_slots:
            # The backlog of an episode gets as long to clear as the episode took to be noticed.
            self.stressed_slots = min(self.stressed_slots, 2 * HOPELESS_SLOTS) - BLOCK_SLOTS

    def measure(self, slots: int, arrivals: float) -> bool:
        """Update the rate with one block. True if it has jumped."""
        span_slots = max(RATE_SLOTS, RATE_PACKETS / max(self.rate_packets, LEAST_DIVISOR), slots)
        window_slots = RECENT_SLOTS * self.stretch
        seen_slots = self.seen_slots = min(self.seen_slots + slots, int(span_slots))
        self.rate_packets += (arrivals - self.rate_packets) * slots / seen_slots
        recent_slots = max(min(seen_slots, window_slots), slots)
        self.recent_packets += (arrivals - self.recent_packets) * slots / recent_slots
        low, high = sorted((self.recent_packets, self.rate_packets))
        variance = (low + high) / (4 * window_slots)
        if high < JUMP_FACTOR * low or (high - low) ** 2 <= JUMP_DEVIATIONS**2 * variance:
            return False
        self.rate_packets, self.seen_slots = self.recent_packets, SLOTS_AFTER_JUMP
        return True

    def go_back_to(self, rate_packets: float) -> None:
        self.rate_packets = self.recent_packets = rate_packets
        self.seen_slots = max(self.seen_slots, RECENT_SLOTS)
