"""What the operator asks of a link."""

from pmd.config.profile import Profile
from pmd.config.settings import Target

LEAST_DIVISOR = 1e-6


class Goal:
    """A `target` given at run time holds until the `configured` one changes."""

    def __init__(self, profile: Profile, target: Target) -> None:
        self._profile = profile
        self.configured = target
        self.hold_on = False
        self.aim(target)

    def aim(self, target: Target) -> None:
        self.target = target
        self.wait_slots = target.wait_slots(self._profile)

    def packets(self, rate_packets: float) -> float:
        """The bound on the mean buffer cost at that rate of arrivals."""
        return self.target.packets(max(rate_packets, LEAST_DIVISOR), self._profile)
