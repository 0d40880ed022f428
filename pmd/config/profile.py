"""A profile: everything that pmd is told about a radio."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from pmd.config.options import REQUIRED, Table, build, option, overlay
from pmd.config.toml_file import read_toml
from pmd.errors import InputError, brief
from pmd.messages import ON

SHIPPED_DIR = Path(__file__).parent / "profiles"
MAX_CHANNEL_STATES = 32
MAX_LOSS_RATES = 8
MAX_PACKETS_PER_SLOT = 128


@dataclass(frozen=True, kw_only=True)
class SleepState:
    power_mw: float = option(REQUIRED, "the power drawn while asleep", 0, 1e6)
    transition_power_mw: float | None = option(
        None, "P_tr: the power in a slot that enters or leaves the state", 0, 1e6
    )
    switch_success: float = option(1.0, "theta: the chance that a power command works", 0.01, 1)


@dataclass(frozen=True, kw_only=True)
class Qam:
    symbol_rate_hz: float = option(REQUIRED, "the symbols per second", 1, 1e10)
    max_packets: int = option(REQUIRED, "the most packets in one slot", 1, MAX_PACKETS_PER_SLOT)


@dataclass(frozen=True, kw_only=True)
class Profile:
    name: str = option(REQUIRED, "the profile's name")
    slot_ms: float = option(REQUIRED, "the length of a slot", 0.1, 60_000)
    packet_bits: int = option(REQUIRED, "the size of a packet", 8, 1_000_000)
    buffer_packets: int = option(REQUIRED, "the size of the buffer", 1, 4000, flag="--buffer")
    loss_rates: tuple[float, ...] = option(REQUIRED, "the loss rates to choose from", 1e-6, 0.5)
    channel_gains_db: tuple[float, ...] = option(REQUIRED, "the channel states", -200, 100)
    noise_dbm: float = option(REQUIRED, "the noise power at the receiver", -200, 60)
    on_power_mw: float = option(
        REQUIRED, "the power drawn while on and not sending", 1e-3, 1e6, flag="--on-power-mw"
    )
    discount: float = option(0.98, "gamma: the weight of the next slot", 0.5, 0.999)
    sleep: dict[str, SleepState] = option(REQUIRED, "the sleep states, as [sleep.NAME]")
    qam: Qam = option(REQUIRED, "the QAM transmitter, as [qam]")

    def __post_init__(self) -> None:
        require_rising("loss_rates", self.loss_rates, MAX_LOSS_RATES)
        require_rising("channel_gains_db", self.channel_gains_db, MAX_CHANNEL_STATES)
        if not self.sleep or ON in self.sleep or "" in self.sleep:
            raise InputError("sleep needs at least one state, with a name other than 'on'")
        for name, state in self.sleep.items():
            if state.power_mw >= self.on_power_mw:
                raise InputError(f"sleep.{name}.power_mw must be less than on_power_mw")

    @property
    def slot_s(self) -> float:
        return self.slot_ms / 1e3

    @property
    def drop_penalty(self) -> float:
        """eta (13): what a dropped packet adds to the buffer cost."""
        return round(self.discount / (1 - self.discount), 9)


def require_rising(key: str, values: tuple[float, ...], most: int) -> None:
    if len(values) > most:
        raise InputError(f"{key} has {len(values)} values; the limit is {most}")
    if any(low >= high for low, high in itertools.pairwise(values)):
        raise InputError(f"{key} must be listed from least to greatest, with no repeats")


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED_DIR.glob("*.toml"))}


def load_profile(name_or_path: str = "paper", changes: Table | None = None) -> Profile:
    """Read a shipped profile or a user's file, with `changes` on top."""
    shipped = shipped_profiles()
    path = shipped.get(name_or_path, Path(name_or_path))
    if not path.exists():
        raise InputError(
            f"no profile {brief(name_or_path, 200)}: "
            f"give one of {', '.join(shipped)}, or the path of a TOML file"
        )
    table = overlay({"name": path.stem, **read_toml(path)}, changes or {})
    return build(Profile, table, "radio")
