"""A radio that knows the channel only from the acknowledgements that it hears."""

from dataclasses import dataclass
from random import Random

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.wire.protocol import MAX_GAIN_DB, MIN_GAIN_DB
from pmd_emulator.settings import ChannelSettings

DEFAULT_NOISE_DB = 1.5
# A radio on its own takes this off its reading, and as much again after each send that fails.
MARGIN_STEP_DB = 3.0


@dataclass(frozen=True)
class Hearing:
    noise_db: float = DEFAULT_NOISE_DB
    gives_age: bool = True


def hearing_of(profile: Profile, settings: ChannelSettings, logged: bool) -> Hearing | None:
    """The levels of a `logged` channel have their noise in them already."""
    readings = settings.readings or ("heard" if profile.sleeps_within_slot else "exact")
    noise_db = settings.reading_noise_db
    if readings == "exact":
        if noise_db and not settings.readings:
            raise InputError("reading_noise_db is for a radio that hears; give --readings heard")
        return None
    if noise_db is None:
        noise_db = 0.0 if logged else DEFAULT_NOISE_DB
    return Hearing(noise_db, readings == "heard")


class Receiver:
    """Holds the last reading, in whole dB. The first is of slot 0."""

    def __init__(self, hearing: Hearing, seed: str, gain_db: float) -> None:
        self._hearing, self._noise = hearing, Random(seed).gauss
        self.hear(0, gain_db)

    def hear(self, slot: int, gain_db: float) -> None:
        reading_db = round(self._noise(gain_db, self._hearing.noise_db))
        self.reading_db = min(max(float(reading_db), MIN_GAIN_DB), MAX_GAIN_DB)
        self.read_slot = slot
        self.failed_sends = 0

    def age_slots(self, slot: int) -> int:
        return slot - self.read_slot if self._hearing.gives_age else 0

    @property
    def cautious_db(self) -> float:
        return self.reading_db - MARGIN_STEP_DB * (1 + self.failed_sends)
