"""The paper's transmitter: Gray-coded rectangular QAM, with any power up to a ceiling."""

import math

import numpy as np

from pmd.config.profile import Profile
from pmd.config.transmitters import Qam
from pmd.errors import InputError
from pmd.model.transmitter import IMPOSSIBLE, Array, Transmitter

MAX_BITS_PER_SYMBOL = 20
# Even if the ceiling allows a send there, a gain this far under the worst state is an outage.
OUTAGE_MARGIN_DB = 10.0
# Keeps rounding from barring a send that needs just the ceiling.
SLACK_DB = 1e-6


def bits_per_symbol(packets: int, packet_bits: int, symbols_per_slot: float) -> int:
    # Rounding first keeps 3.0000000000000004 from becoming 4.
    return max(1, math.ceil(round(packets * packet_bits / symbols_per_slot, 9)))


def _law(bits: int) -> tuple[float, float]:
    """(a, c) in BEP = a Q(sqrt(c SNR))."""
    wide, high = 2 ** math.ceil(bits / 2), 2 ** (bits // 2)
    return (2 * (1 - 1 / wide) + 2 * (1 - 1 / high)) / bits, 6 / (wide**2 + high**2 - 2)


def _mode_name(bits: int) -> str:
    return {1: "BPSK", 2: "QPSK"}.get(bits, f"{2**bits}-QAM")


class QamTransmitter(Transmitter):
    def __init__(self, profile: Profile, qam: Qam) -> None:
        super().__init__(profile, qam.max_packets)
        symbols = qam.symbol_rate_hz * profile.slot_s
        orders = [bits_per_symbol(int(z), profile.packet_bits, symbols) for z in self.packets]
        if orders[-1] > MAX_BITS_PER_SYMBOL:
            raise InputError(
                f"radio.qam.max_packets needs {orders[-1]} bits per symbol, and the limit is "
                f"{MAX_BITS_PER_SYMBOL}; lower it, or raise symbol_rate_hz"
            )
        self._packet_bits = profile.packet_bits
        self._modes = [_mode_name(bits) for bits in orders]
        self._laws = {_mode_name(bits): _law(bits) for bits in orders}
        self.modes = list(self._laws)
        self._received_w = [
            self._needed_snr(mode, bep) * self.noise_w
            for mode, bep in zip(self._modes, self.beps.tolist(), strict=True)
        ]
        self._received_array_w: Array = np.array(self._received_w)
        worst_db = profile.channel_gains_db[0]
        self.most_power_w = max(self._received_w) * math.pow(10, (SLACK_DB - worst_db) / 10)
        if qam.max_power_dbm is not None:
            self.most_power_w = math.pow(10, qam.max_power_dbm / 10 - 3)
        # By send: the least gain at which it is under the ceiling.
        self._reach_db: Array = 10 * np.log10(self._received_array_w / self.most_power_w)
        self._full_reach_db = float(self._reach_db.max())
        self.least_gain_db = max(worst_db - OUTAGE_MARGIN_DB, float(self._reach_db.min()))
        self.sturdiest_gain_db = max(worst_db, self._reach_db.item(0))

    def _needed_snr(self, mode: str, bep: float) -> float:
        from statistics import NormalDist  # It costs half a megabyte, and only QAM needs it.

        scale, spread = self._laws[mode]
        return NormalDist().inv_cdf(min(bep / scale, 0.499)) ** 2 / spread

    def prices_w(self, gain_db: float) -> Array:
        prices_w = self._received_array_w * math.pow(10, -gain_db / 10)
        if gain_db < self._full_reach_db:
            prices_w[self._reach_db > gain_db] = IMPOSSIBLE
        return prices_w

    def path_prices_w(self, gain_db: float) -> Array:
        return self.prices_w(gain_db)[None]

    def air_share(self, mode: str, packets: int) -> float:
        return 1.0

    busy_share = air_share

    def setting(self, send: int, gain_db: float, path: int = 0) -> tuple[str, float]:
        power_w = self._received_w[send] * math.pow(10, -gain_db / 10)
        return self._modes[send], min(power_w, self.most_power_w)

    def draw_w(self, mode: str, tx_power_w: float, packets: int) -> float:
        return tx_power_w

    def loss_rate(self, mode: str, snr: float) -> float:
        scale, spread = self._laws[mode]
        bep = scale * 0.5 * math.erfc(math.sqrt(spread * snr / 2))
        return -math.expm1(self._packet_bits * math.log1p(-bep))
