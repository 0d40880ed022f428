"""How a profile describes sending: by the QAM law, or by a data sheet's tables."""

import itertools
from dataclasses import dataclass

from pmd.config.options import REQUIRED, option, require_names, require_rising
from pmd.errors import InputError

MAX_PACKETS_PER_SLOT = 128
MAX_MODES = 64


@dataclass(frozen=True, kw_only=True)
class Qam:
    symbol_rate_hz: float = option(REQUIRED, "the symbols per second", 1, 1e10)
    max_packets: int = option(REQUIRED, "the most packets in one slot", 1, MAX_PACKETS_PER_SLOT)
    max_power_dbm: float | None = option(
        None, "the most power radiated (default: all that the worst channel state needs)", -100, 80
    )


@dataclass(frozen=True, kw_only=True)
class Mode:
    bit_rate_mbit_s: float = option(REQUIRED, "the mode's bit rate", 1e-6, 1e5)
    overhead_us: float = option(0.0, "a packet's airtime beyond its own bits", 0, 6e7)
    gap_us: float = option(0.0, "the time per packet spent waiting or listening", 0, 6e7)
    snr_db: tuple[float, ...] = option(REQUIRED, "the SNR for each of at_loss_rates", -60, 100)

    def __post_init__(self) -> None:
        if any(less <= more for less, more in itertools.pairwise(self.snr_db)):
            raise InputError("snr_db must fall as at_loss_rates rise")


@dataclass(frozen=True, kw_only=True)
class Tables:
    at_loss_rates: tuple[float, ...] = option(REQUIRED, "the loss rates of snr_db", 1e-9, 0.99)
    modes: dict[str, Mode] = option(REQUIRED, "the modes, as [transmitter.modes.NAME]")
    max_packets: int | None = option(None, "the most packets in one slot", 1, MAX_PACKETS_PER_SLOT)
    levels_dbm: tuple[float, ...] | None = option(None, "the powers it can radiate", -100, 80)
    min_power_dbm: float | None = option(None, "the least of a continuous power", -100, 80)
    max_power_dbm: float | None = option(None, "the most power radiated", -100, 80)
    draws_mw: tuple[float, ...] | None = option(None, "the whole draw at each level", 0, 1e7)
    efficiency: float | None = option(None, "radiated power over the amplifier's draw", 1e-4, 1)
    base_draw_mw: float | None = option(None, "drawn beside the amplifier while sending", 0, 1e7)
    continuous: bool = option(False, "whether powers between the levels can be set too")

    def __post_init__(self) -> None:
        require_rising("at_loss_rates", self.at_loss_rates, 16)
        require_names("modes", self.modes, MAX_MODES)
        for name, mode in self.modes.items():
            if len(mode.snr_db) != len(self.at_loss_rates):
                raise InputError(f"modes.{name}.snr_db needs one value for each of at_loss_rates")
        self._check_powers()
        if (self.draws_mw is None) == (self.efficiency is None):
            raise InputError("give either efficiency, or draws_mw with levels_dbm")
        if self.draws_mw and self.base_draw_mw is not None:
            raise InputError("draws_mw is the whole draw; remove base_draw_mw")
        if self.draws_mw and len(self.draws_mw) != len(self.levels_dbm or ()):
            raise InputError("draws_mw needs one value for each of levels_dbm")

    def _check_powers(self) -> None:
        if self.levels_dbm and len(set(self.levels_dbm)) < len(self.levels_dbm):
            raise InputError("levels_dbm has a value twice")
        if self.levels_dbm is None and self.max_power_dbm is None:
            raise InputError("give levels_dbm, or max_power_dbm for a continuous power")
        least_dbm, most_dbm = self.power_range_dbm
        if least_dbm > most_dbm or not (self.levels_dbm is None or self.allowed_levels_dbm):
            raise InputError("no power is left between min_power_dbm and max_power_dbm")

    @property
    def power_range_dbm(self) -> tuple[float, float]:
        levels_dbm = self.levels_dbm or (-200.0, 200.0)
        return (
            max(min(levels_dbm), -200 if self.min_power_dbm is None else self.min_power_dbm),
            min(max(levels_dbm), 200 if self.max_power_dbm is None else self.max_power_dbm),
        )

    @property
    def allowed_levels_dbm(self) -> list[float]:
        least_dbm, most_dbm = self.power_range_dbm
        return sorted(level for level in self.levels_dbm or () if least_dbm <= level <= most_dbm)
