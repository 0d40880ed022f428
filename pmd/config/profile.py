"""A profile: everything that pmd is told about a radio."""

import math
from dataclasses import dataclass
from pathlib import Path

from pmd.config.options import (
    REQUIRED,
    Table,
    build,
    option,
    overlay,
    require_names,
    require_rising,
)
from pmd.config.toml_file import read_toml
from pmd.config.transmitters import Qam, Tables
from pmd.errors import InputError, brief, did_you_mean

ON = "on"
SHIPPED_DIR = Path(__file__).parent / "profiles"
MAX_CHANNEL_STATES = 32
MAX_LOSS_RATES = 8
MAX_POWER_STATES = 64
MAX_WITHIN_SLOT_STATES = 3


@dataclass(frozen=True, kw_only=True)
class SleepState:
    power_mw: float = option(REQUIRED, "the power drawn while asleep", 0, 1e6)
    transition_power_mw: float | None = option(
        None, "P_tr: the power in a slot that enters or leaves the state", 0, 1e6
    )
    switch_success: float = option(1.0, "theta: the chance that a power command works", 0.01, 1)
    wake_ms: float | None = option(None, "the time from the command to being on", 0, 1e6)
    transition_energy_uj: float | None = option(
        None, "what entering and leaving cost, beyond the on-power while waking", 0, 1e9
    )

    within_slot: bool | None = option(None, "whether it can wake, send and sleep in one slot")
    after_idle_ms: float | None = option(
        None, "the tail: it enters the state by itself, so long after its last packet", 0, 3.6e6
    )

    def __post_init__(self) -> None:
        is_commanded = self.within_slot or self.transition_power_mw or self.switch_success < 1
        if self.after_idle_ms is not None and is_commanded:
            raise InputError(
                "within_slot, transition_power_mw and switch_success are for a sleep that is "
                "commanded; with after_idle_ms, give wake_ms and transition_energy_uj"
            )
        if not self.within_slot:
            # Unset, it stays out of `describe`, where a released emulator would take it amiss.
            object.__setattr__(self, "within_slot", None)
        elif self.transition_power_mw is not None or self.switch_success < 1:
            raise InputError(
                "transition_power_mw and switch_success are for whole slots; "
                "with within_slot, give wake_ms and transition_energy_uj"
            )

    def wake_slots(self, slot_ms: float) -> int:
        if self.after_idle_ms is not None:
            return 1
        return max(math.ceil(round((self.wake_ms or 0) / slot_ms, 9)), 1)


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Channel states at equal steps."""

    low_db: float = option(REQUIRED, "the least gain", -200, 100)
    high_db: float = option(REQUIRED, "the greatest gain", -200, 100)
    states: int = option(8, "how many channel states", 2, MAX_CHANNEL_STATES)

    def gains_db(self) -> list[float]:
        step_db = (self.high_db - self.low_db) / (self.states - 1)
        return [round(self.low_db + index * step_db, 6) for index in range(self.states)]


@dataclass(frozen=True, kw_only=True)
class Profile:
    name: str = option(REQUIRED, "the profile's name")
    slot_ms: float = option(REQUIRED, "the length of a slot", 0.1, 60_000)
    packet_bits: int = option(REQUIRED, "the size of a packet", 8, 1_000_000, flag="--packet-bits")
    buffer_packets: int = option(REQUIRED, "the size of the buffer", 1, 4000, flag="--buffer")
    loss_rates: tuple[float, ...] = option(REQUIRED, "the loss rates to choose from", 1e-6, 0.5)
    channel_gains_db: tuple[float, ...] = option(REQUIRED, "the channel states", -200, 100)
    noise_dbm: float = option(REQUIRED, "the noise power at the receiver", -200, 60)
    on_power_mw: float = option(
        REQUIRED, "the power drawn while on and not sending", 1e-3, 1e6, flag="--on-power-mw"
    )
    discount: float = option(0.98, "gamma: the weight of the next slot", 0.5, 0.999)
    sleep: dict[str, SleepState] = option(REQUIRED, "the sleep states, as [sleep.NAME]")
    qam: Qam | None = option(None, "a transmitter that follows the QAM law")
    transmitter: Tables | None = option(None, "a transmitter given by tables")

    def __post_init__(self) -> None:
        require_rising("loss_rates", self.loss_rates, MAX_LOSS_RATES)
        require_rising("channel_gains_db", self.channel_gains_db, MAX_CHANNEL_STATES)
        require_names("sleep", self.sleep, MAX_POWER_STATES)
        if ON in self.sleep:
            raise InputError("a sleep state cannot be named 'on'")
        if (self.qam is None) == (self.transmitter is None):
            raise InputError("a profile needs one of [transmitter] and [qam], and not both")
        if sum(state.wake_slots(self.slot_ms) for state in self.sleep.values()) > MAX_POWER_STATES:
            raise InputError(
                f"the sleep states take over {MAX_POWER_STATES} slots in all to wake; "
                "leave one out, or lengthen slot_ms"
            )
        for name, state in self.sleep.items():
            if state.power_mw >= self.on_power_mw:
                raise InputError(f"sleep.{name}.power_mw must be less than on_power_mw")
        self._check_within_slot()
        if self.has_tail and len(self.sleep) > 1:
            raise InputError(
                "a sleep state with after_idle_ms must be the only one; remove the rest"
            )
        if self.has_tail and self.qam:
            raise InputError("after_idle_ms needs airtimes; describe the modes under [transmitter]")

    def _check_within_slot(self) -> None:
        states = {name: state for name, state in self.sleep.items() if state.within_slot}
        if states and self.qam:
            raise InputError(
                "within_slot needs airtimes, and a [qam] send fills its slot; "
                "describe the modes under [transmitter]"
            )
        if len(states) > MAX_WITHIN_SLOT_STATES:
            raise InputError(f"at most {MAX_WITHIN_SLOT_STATES} sleep states can be within_slot")
        for name, state in states.items():
            if (state.wake_ms or 0) >= self.slot_ms:
                raise InputError(
                    f"sleep.{name}.wake_ms must be shorter than slot_ms ({self.slot_ms:g}); "
                    "lengthen the slot, or remove within_slot"
                )

    @property
    def sleeps_within_slot(self) -> bool:
        return any(state.within_slot for state in self.sleep.values())

    @property
    def has_tail(self) -> bool:
        return any(state.after_idle_ms is not None for state in self.sleep.values())

    @property
    def slot_s(self) -> float:
        return self.slot_ms / 1e3

    @property
    def drop_penalty(self) -> float:
        """eta (13): what a dropped packet adds to the buffer cost."""
        return round(self.discount / (1 - self.discount), 9)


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
            + did_you_mean(name_or_path, shipped)
        )
    table = overlay({"name": path.stem, **read_toml(path)}, changes or {})
    return build_profile(table)


def build_profile(table: Table) -> Profile:
    if isinstance(spread := table.get("channel_gains_db"), dict):
        gains_db = build(Spread, spread, "radio.channel_gains_db").gains_db()
        table = {**table, "channel_gains_db": gains_db}
    return build(Profile, table, "radio")
