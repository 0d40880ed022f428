"""A real radio's transmitter, from its modes, its power levels and what it draws."""

import bisect
import functools
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pmd.config.profile import Profile
from pmd.config.transmitters import MAX_PACKETS_PER_SLOT, Tables
from pmd.errors import InputError
from pmd.model.power_states import Path
from pmd.model.transmitter import IMPOSSIBLE, Array, Transmitter

# Prices are worked out for the gain rounded down to this, and kept.
GAIN_STEP_DB = 0.1
KEPT_GAINS = 512
# For a mode with one figure: a common slope of coded packets' loss.
DECADES_PER_DB = 1.0


class LossCurve:
    """log(-log(1 - loss)) is taken as straight in dB, between the given points and beyond them."""

    def __init__(self, snrs_db: tuple[float, ...], loss_rates: tuple[float, ...]) -> None:
        self._snrs_db = list(snrs_db[::-1])
        self._depths = [self._depth(loss_rate) for loss_rate in loss_rates[::-1]]
        if len(snrs_db) == 1:
            self._snrs_db.append(snrs_db[0] + 1)
            self._depths.append(self._depths[0] + DECADES_PER_DB)

    @staticmethod
    def _depth(loss_rate: float) -> float:
        return -math.log10(-math.log1p(-loss_rate))

    def loss_rate(self, snr_db: float) -> float:
        depth = _on_line(snr_db, self._snrs_db, self._depths)
        return -math.expm1(-math.pow(10, min(-depth, 3)))

    def snr_db(self, loss_rate: float) -> float:
        return _on_line(self._depth(loss_rate), self._depths, self._snrs_db)


def _on_line(x: float, xs: list[float], ys: list[float]) -> float:
    right = bisect.bisect(xs, x, 1, len(xs) - 1)
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return ys[right] + slope * (x - xs[right])


class _Plan(NamedTuple):
    """The cheapest way to make each send at one gain, by path and send."""

    prices_w: Array
    modes: bytes
    staying_on_w: Array  # The first path's prices.


class TableTransmitter(Transmitter):
    """Each send uses the mode that makes the slot cheapest, of those that fit it and reach."""

    def __init__(self, profile: Profile, tables: Tables, paths: Collection[Path]) -> None:
        modes, slot_us = tables.modes, 1e3 * profile.slot_ms
        airtimes_us = {
            n: profile.packet_bits / m.bit_rate_mbit_s + m.overhead_us for n, m in modes.items()
        }
        fitting = [int(slot_us / (airtimes_us[n] + m.gap_us) + 1e-9) for n, m in modes.items()]
        most = min(max(fitting), tables.max_packets or max(fitting))
        if not most:
            raise InputError(
                "no mode fits a packet into a slot; raise slot_ms or lower packet_bits"
            )
        if most > MAX_PACKETS_PER_SLOT:
            raise InputError(
                f"{most} packets fit into a slot, and the limit is {MAX_PACKETS_PER_SLOT}; "
                "count in larger packets (packet_bits), or set transmitter.max_packets"
            )
        super().__init__(profile, most)
        self._tables, self.modes = tables, list(modes)
        self._on_w = profile.on_power_mw / 1e3
        self._slot_shares = {name: airtime_us / slot_us for name, airtime_us in airtimes_us.items()}
        self._busy_shares = {n: (airtimes_us[n] + m.gap_us) / slot_us for n, m in modes.items()}
        self._curves = {n: LossCurve(m.snr_db, tables.at_loss_rates) for n, m in modes.items()}
        self._levels_dbm = [] if tables.continuous else tables.allowed_levels_dbm
        self._least_dbm, self._most_dbm = tables.power_range_dbm
        if self._levels_dbm:
            self._most_dbm = self._levels_dbm[-1]
        self.most_power_w = _watts(self._most_dbm)
        measured = sorted(zip(tables.levels_dbm or (), tables.draws_mw or (), strict=False))
        self._radiated_w = [_watts(level_dbm) for level_dbm, _ in measured]
        self._draws_w = [draw_mw / 1e3 for _, draw_mw in measured]
        # By mode and loss rate: the power that must arrive.
        self._needed_dbm = [
            [curve.snr_db(loss_rate) + profile.noise_dbm for loss_rate in profile.loss_rates]
            for curve in self._curves.values()
        ]
        self._time_prices_w = np.array([self._price_time(path) for path in paths])
        usable = [row for row, count in zip(self._needed_dbm, fitting, strict=True) if count]
        self.least_gain_db = min(map(min, usable)) - self._most_dbm + GAIN_STEP_DB
        self.sturdiest_gain_db = min(row[0] for row in usable) - self._most_dbm + GAIN_STEP_DB
        self.cheapest_gain_db = max(map(max, usable)) - self._power_dbm(-math.inf)
        self._plan = functools.lru_cache(KEPT_GAINS)(self._make_plan)

    def _price_time(self, path: Path) -> Array:
        """`[send, mode]`: the wake-up's price less what sleep saves; infinite if it cannot fit."""
        shares = np.array(list(self._busy_shares.values()))
        packets = self.packets[:, None]
        fits = packets <= (1 - path.wake_share) / shares + 1e-9
        rest_share = 1 - path.wake_share - shares * packets
        return np.where(fits, path.transition_w - rest_share * (self._on_w - path.rest_w), np.inf)

    def _power_dbm(self, needed_dbm: float) -> float:
        """The least power on offer that is enough. Above the maximum, none is."""
        if self._levels_dbm:
            level = bisect.bisect_left(self._levels_dbm, needed_dbm - 1e-9)
            return self._levels_dbm[level] if level < len(self._levels_dbm) else math.inf
        return max(needed_dbm, self._least_dbm)

    def level_w(self, power_w: float) -> float:
        return _watts(min(self._power_dbm(10 * math.log10(power_w) + 30), self._most_dbm))

    def _make_plan(self, gain_steps: int) -> _Plan:
        packet_prices_w = [
            [
                self.draw_w(name, _watts(power_dbm), 1)
                if power_dbm <= self._most_dbm
                else IMPOSSIBLE
                for power_dbm in (self._power_dbm(n - gain_steps * GAIN_STEP_DB) for n in needed)
            ]
            for name, needed in zip(self.modes, self._needed_dbm, strict=True)
        ]
        # With the modes on the last axis, the search for the cheapest needs no copy.
        sends_w = np.tile(np.array(packet_prices_w).T.copy(), (self.max_packets, 1))
        sends_w *= self.packets[:, None]
        least_w = np.empty(self._time_prices_w.shape[:2])
        modes, firsts = b"", np.arange(0, sends_w.size, len(self.modes))
        for row_w, time_prices_w in zip(least_w, self._time_prices_w, strict=True):
            prices_w = sends_w + time_prices_w
            best = prices_w.argmin(axis=1)
            np.minimum(prices_w.take(firsts + best), IMPOSSIBLE, out=row_w)
            modes += best.astype(np.uint8).tobytes()
        return _Plan(least_w, modes, least_w[0])

    def prices_w(self, gain_db: float) -> Array:
        return self._plan(math.floor(gain_db / GAIN_STEP_DB + 1e-9)).staying_on_w

    def path_prices_w(self, gain_db: float) -> Array:
        return self._plan(math.floor(gain_db / GAIN_STEP_DB + 1e-9)).prices_w

    def air_share(self, mode: str, packets: int) -> float:
        return packets * self._slot_shares[mode]

    def busy_share(self, mode: str, packets: int) -> float:
        return packets * self._busy_shares[mode]

    def setting(self, send: int, gain_db: float, path: int = 0) -> tuple[str, float]:
        modes = self._plan(math.floor(gain_db / GAIN_STEP_DB + 1e-9)).modes
        mode = modes[path * len(self.packets) + send]
        needed = self._needed_dbm[mode]
        power_dbm = self._power_dbm(needed[send % len(needed)] - gain_db)
        return self.modes[mode], _watts(min(power_dbm, self._most_dbm))

    def draw_w(self, mode: str, tx_power_w: float, packets: int) -> float:
        """Negative for a radio that draws more when it listens than when it sends."""
        tables = self._tables
        if tables.efficiency:
            base_w = self._on_w if tables.base_draw_mw is None else tables.base_draw_mw / 1e3
            sending_w = base_w + tx_power_w / tables.efficiency
        elif len(self._draws_w) == 1:
            sending_w = self._draws_w[0]
        else:
            sending_w = _on_line(tx_power_w, self._radiated_w, self._draws_w)
        return packets * self._slot_shares[mode] * (sending_w - self._on_w)

    def loss_rate(self, mode: str, snr: float) -> float:
        return self._curves[mode].loss_rate(10 * math.log10(snr)) if snr > 0 else 1.0


def _watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)
