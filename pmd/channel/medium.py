"""How long each packet waits for a medium that others keep busy, from the radio's time awake."""

from pmd.storage.state import Stateful, stored

# The wait is a mean over about so many packets.
KEPT_PACKETS = 300


class Medium(Stateful):
    """`wait_share` is of a slot, for each packet, beyond the gap that the profile gives it."""

    saved = stored(wait_share="wait_share", packets="_packets")

    def __init__(self) -> None:
        self.wait_share, self._packets = 0.0, 0

    def add(self, extra_share: float, packets: int) -> None:
        """A send of so many packets was awake for this much more than the profile says."""
        self._packets = min(self._packets + packets, max(KEPT_PACKETS, packets))
        error = extra_share - packets * self.wait_share
        self.wait_share = max(self.wait_share + error / self._packets, 0.0)
