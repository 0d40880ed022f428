"""What it costs to share the medium: a wait for each packet, and a first packet that collides.

The first frame after a wake-up has no back-off, so radios that wake together lose it and no other.
"""

from pmd.storage.state import Stateful, stored

# The wait is a mean over about so many packets, and the first packet's loss over so many sends.
KEPT_PACKETS, KEPT_SENDS = 300, 100
# A shorter wait, as a share of a slot, may be an error of the profile.
SHARED_WAIT_SHARE = 0.002
# Past the first of these chances, a lone packet shows little.
LONE_PACKET_LOSS, MOST_FIRST_LOSS = 0.2, 0.9
# Fewer sends say little of the first packet.
LEAST_SENDS = 8


class Medium(Stateful):
    """`wait_share` is of a slot, for each packet, beyond the gap that the profile gives it."""

    saved = stored(
        wait_share="_wait_share", packets="_packets", lone_losses="_lone_losses", sends="_sends"
    )

    def __init__(self) -> None:
        self._wait_share = self._lone_losses = 0.0
        self._packets = self._sends = 0

    @property
    def wait_share(self) -> float:
        return max(self._wait_share, 0.0)

    @property
    def is_new(self) -> bool:
        return self._sends < LEAST_SENDS

    @property
    def first_loss(self) -> float:
        """The chance that a send's first packet collides."""
        if self._wait_share < SHARED_WAIT_SHARE:
            return 0.0
        return min(max(self._lone_losses, 0.0), MOST_FIRST_LOSS)

    @property
    def loses_lone_packets(self) -> bool:
        return self.first_loss > LONE_PACKET_LOSS

    def add(self, extra_share: float, packets: int) -> None:
        """A send of so many packets was awake for this much more than the profile says."""
        self._packets = min(self._packets + packets, max(KEPT_PACKETS, packets))
        self._wait_share += (extra_share - packets * self._wait_share) / self._packets

    def add_outcome(self, sent: int, delivered: int) -> None:
        """Heavy loss that strikes any packet takes two about as often as one, which cancels out."""
        if sent > 1 and delivered:
            self._sends, lost = min(self._sends + 1, KEPT_SENDS), sent - delivered
            self._lone_losses += ((lost == 1) - (lost == 2) - self._lone_losses) / self._sends
