"""What the operator asks of a link."""

from pmd.config.profile import Profile
from pmd.config.settings import Target

# Under a delay target, packets are sent once the queue has not been empty for so many times that
# delay. A wake-up and retries then still end within 25 times.
PATIENCE_DELAYS = 22


class Goal:
    """A `target` given at run time holds until the `configured` one changes."""

    def __init__(self, profile: Profile, target: Target) -> None:
        self._profile = profile
        self.configured = target
        self.hold_on = False
        self.aim(target)

    def aim(self, target: Target) -> None:
        self.target = target
        self.longest_wait_slots = target.longest_wait_slots(self._profile)
        self.patience_slots = int(PATIENCE_DELAYS * (target.delay_ms or 0) / self._profile.slot_ms)

    def packets(self, rate_packets: float) -> float:
        """The bound on the mean buffer cost at that rate of arrivals."""
        return self.target.packets(rate_packets, self._profile)
