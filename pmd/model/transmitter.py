"""What any transmitter can tell: the price of each way to send, and the loss at a given power."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from pmd.config.profile import Profile

Array = NDArray[np.float64]

# The price of what cannot be done. It is finite so that a zero chance times it is zero.
IMPOSSIBLE = 1e30


class Transmitter(ABC):
    """A *send* is a number of packets and a loss rate. Sends are ordered by packets, then loss."""

    # No setting radiates more.
    most_power_w: float
    # Below this, the link is in outage.
    least_gain_db: float
    # The least gain at which one packet can go at the least loss rate, with no surge of power.
    sturdiest_gain_db: float
    # Above this gain, no send gets cheaper.
    cheapest_gain_db = math.inf
    modes: list[str]

    def __init__(self, profile: Profile, max_packets: int) -> None:
        self.max_packets = max_packets
        self.noise_w = 10 ** (profile.noise_dbm / 10) / 1e3
        self.packets = np.repeat(np.arange(1, max_packets + 1), len(profile.loss_rates))
        self.loss_rates = np.tile(profile.loss_rates, max_packets)
        self.beps = -np.expm1(np.log1p(-self.loss_rates) / profile.packet_bits)

    def snr(self, tx_power_w: float, gain_db: float) -> float:
        """The signal-to-noise ratio at the receiver, as a plain ratio."""
        return float(tx_power_w * 10 ** (gain_db / 10) / self.noise_w)

    def level_w(self, power_w: float) -> float:
        """The least power on offer that is no less."""
        return power_w

    @abstractmethod
    def prices_w(self, gain_db: float) -> Array:
        """For each send of a radio that stays on, the power beyond idling, or IMPOSSIBLE."""

    @abstractmethod
    def path_prices_w(self, gain_db: float) -> Array:
        """`[path, send]`: the slot's power less the on-power, or IMPOSSIBLE."""

    @abstractmethod
    def setting(self, send: int, gain_db: float, path: int = 0) -> tuple[str, float]:
        """The mode and the radiated power, in W, that make a send."""

    @abstractmethod
    def air_share(self, mode: str, packets: int) -> float:
        """The share of the slot for which the packets are on the air."""

    @abstractmethod
    def busy_share(self, mode: str, packets: int) -> float:
        """The same, with their gaps."""

    @abstractmethod
    def draw_w(self, mode: str, tx_power_w: float, packets: int) -> float:
        """The power drawn beyond idling, averaged over the slot."""

    @abstractmethod
    def loss_rate(self, mode: str, snr: float) -> float:
        """The chance that a packet is lost."""
