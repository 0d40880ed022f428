"""Power states and the commands that move between them: (3) and (4)."""

import math
from typing import NamedTuple

from pmd.config.profile import ON, Profile, SleepState

AWAKE = 0
RARE_FAILURE = 0.002
# A packet goes this long before its deadline, so that it can be lost once.
RETRY_SLOTS = 1


class Move(NamedTuple):
    """What a command does in one state: it leads to `goal` with chance `success`."""

    power_w: float
    goal: int
    success: float = 1.0


class PowerStates:
    """`moves[state][command]`. State and command 0 are "on"; the next are the sleep states.

    A wake-up that takes several slots goes through further states, in which "on" is the only
    command. In those a radio still reports the state that it is leaving: `reported[state]`.
    """

    def __init__(self, profile: Profile) -> None:
        # Not the file's order: saved learning must not depend on it.
        lightest_first = sorted(profile.sleep, key=lambda n: (-profile.sleep[n].power_mw, n))
        self.names = (ON, *lightest_first)
        self.index = {name: number for number, name in enumerate(self.names)}
        self.reported = list(self.names)
        self.on_w = profile.on_power_mw / 1e3
        self.moves: list[dict[int, Move]] = [{} for _ in self.names]
        self.moves[AWAKE][AWAKE] = Move(self.on_w, AWAKE)
        # By command: the slots in which a wake-up all but surely ends, and a round trip's power.
        self.wake_slots = [0]
        self.round_trips_w = [0.0]
        for number, name in enumerate(lightest_first, start=1):
            self._add(number, profile.sleep[name], profile)
        self.count = len(self.moves)
        self.deepest = len(self.names) - 1
        self.floor_w = self.moves[self.deepest][self.deepest].power_w

    def _add(self, number: int, sleep: SleepState, profile: Profile) -> None:
        asleep_w, slots = sleep.power_mw / 1e3, sleep.wake_slots(profile.slot_ms)
        entering_w = waking_w = self.on_w
        if sleep.transition_power_mw is not None:
            entering_w = waking_w = sleep.transition_power_mw / 1e3
        elif sleep.wake_ms is not None or sleep.transition_energy_uj is not None:
            entering_w = asleep_w
        extra_w = (sleep.transition_energy_uj or 0) / profile.slot_ms / 1e3
        self.moves[AWAKE][number] = Move(entering_w, number, sleep.switch_success)
        self.moves[number][number] = Move(asleep_w, number)
        self.round_trips_w.append(entering_w + slots * waking_w + extra_w - (slots + 1) * asleep_w)
        failure = 1 - sleep.switch_success
        tries = math.ceil(math.log(RARE_FAILURE, failure)) if failure else 1
        self.wake_slots.append(slots + tries - 1)
        state = number
        for _ in range(slots - 1):
            self.moves[state][AWAKE] = Move(waking_w, len(self.moves))
            state = len(self.moves)
            self.moves.append({})
            self.reported.append(self.names[number])
        self.moves[state][AWAKE] = Move(waking_w + extra_w, AWAKE, sleep.switch_success)

    def too_slow(self, wait_slots: int | None) -> list[int]:
        """The sleep commands after which a packet could not be sent within the longest wait."""
        if wait_slots is None:
            return []
        most_slots = wait_slots - 1 - RETRY_SLOTS
        return [x for x, slots in enumerate(self.wake_slots) if x != AWAKE and slots > most_slots]

    def rest(self, state: int) -> int:
        """The command to sleep: into the deepest state, or on in the present one if it can be."""
        if state == AWAKE:
            return self.deepest
        return state if state in self.moves[state] else AWAKE

    def follow(self, state: int, command: str, radio: str) -> int:
        """The state of a radio that was in `state`, got `command`, and now reports `radio`."""
        if command == ON != radio == self.reported[state]:
            return self.moves[state][AWAKE].goal or state
        return self.index[radio]
