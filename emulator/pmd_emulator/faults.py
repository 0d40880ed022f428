"""A radio that misbehaves, or whose peer does."""

import math
from dataclasses import dataclass

from pmd.config.profile import Profile
from pmd.wire.protocol import MAX_GAIN_DB, MIN_GAIN_DB
from pmd_emulator.settings import ChannelSettings


@dataclass(frozen=True)
class Faults:
    """The wrong readings and the jamming begin in `first_slot`."""

    first_slot: int = 0
    bias_db: float = 0.0
    stuck_db: float | None = None
    jammed_slots: int = 0
    overload_w: float = math.inf
    stops_at_loss: bool = False

    def reported_db(self, reading_db: float, read_slot: int) -> float:
        if read_slot < self.first_slot:
            return reading_db
        if self.stuck_db is not None:
            return self.stuck_db
        return min(max(reading_db + self.bias_db, MIN_GAIN_DB), MAX_GAIN_DB)

    def blocks(self, slot: int, tx_power_w: float) -> bool:
        return 0 <= slot - self.first_slot < self.jammed_slots or tx_power_w > self.overload_w


def faults_of(profile: Profile, settings: ChannelSettings) -> Faults | None:
    overload_dbm = math.inf if settings.overload_dbm is None else settings.overload_dbm
    faults = Faults(
        round(settings.fault_at_s / profile.slot_s),
        settings.reading_bias_db,
        settings.stuck_reading_db,
        round(settings.jammed_s / profile.slot_s),
        # A send at that very level is heard, however it is rounded.
        10 ** (overload_dbm / 10 - 3) * (1 + 1e-9),
        settings.stops_at_loss,
    )
    return None if faults == Faults(faults.first_slot) else faults
