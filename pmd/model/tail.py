"""A radio that cannot be told to sleep: each packet keeps it on for a *tail* of slots.

A slot is *busy* if a packet crosses the air in it, and *on* if it is busy or in a tail. All that
matters of the past is `idle_slots`, the slots since the last busy one ended.
"""

import math
from typing import NamedTuple

from pmd.config.profile import Profile, SleepState


class Tail(NamedTuple):
    """`wake_up_w` is a wake-up's energy, spread over one slot."""

    slots: int
    on_w: float
    asleep_w: float
    wake_up_w: float

    def on_slots(self, idle_slots: int, slots: int) -> int:
        """Of so many further slots that are not busy."""
        return min(max(self.slots - idle_slots, 0), slots)

    def wakes(self, idle_slots: int) -> bool:
        """Whether a busy slot needs a wake-up."""
        return idle_slots > self.slots

    def price_w(self, idle_slots: int) -> float:
        """All that a busy slot adds to what the last one had already caused."""
        longer_slots = min(idle_slots, self.slots) + 1
        return longer_slots * (self.on_w - self.asleep_w) + self.wakes(idle_slots) * self.wake_up_w

    def as_sleep_state(self, slot_ms: float) -> SleepState:
        """For those who know no tail: a sleep within the slot, whose wake-up pays for it all."""
        energy_uj = 1e3 * slot_ms * self.price_w(self.slots + 1)
        return SleepState(
            power_mw=1e3 * self.asleep_w, transition_energy_uj=energy_uj, within_slot=True
        )


def tail_of(profile: Profile) -> Tail | None:
    if not profile.has_tail:
        return None
    (sleep,), slot_ms = profile.sleep.values(), profile.slot_ms
    energy_uj = (sleep.transition_energy_uj or 0) + (sleep.wake_ms or 0) * profile.on_power_mw
    slots = math.ceil(round((sleep.after_idle_ms or 0) / slot_ms, 9))
    return Tail(slots, profile.on_power_mw / 1e3, sleep.power_mw / 1e3, energy_uj / slot_ms / 1e3)


class TailClock:
    """Follows a tail, and sums the slots that it was on and its wake-ups."""

    def __init__(self, tail: Tail, idle_slots: int) -> None:
        self._tail, self.idle_slots = tail, idle_slots
        self.on_slots = self.wake_ups = 0

    def rest(self, slots: int) -> None:
        self.on_slots += self._tail.on_slots(self.idle_slots, slots)
        self.idle_slots += slots

    def use(self) -> None:
        """One busy slot."""
        self.wake_ups += self._tail.wakes(self.idle_slots)
        self.on_slots, self.idle_slots = self.on_slots + 1, 0

    def beyond_sleep_w(self) -> float:
        """The energy so far, in W x slots, without that of sending."""
        tail = self._tail
        return self.on_slots * (tail.on_w - tail.asleep_w) + self.wake_ups * tail.wake_up_w
