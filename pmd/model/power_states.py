"""Power states and the commands that move between them: (3) and (4)."""

import math
from typing import NamedTuple

from pmd.config.profile import ON, Profile, SleepState
from pmd.model.tail import tail_of

AWAKE = 0
RARE_FAILURE = 0.002
# A packet goes this long before its deadline, so that it can be lost once.
RETRY_SLOTS = 1


class Move(NamedTuple):
    """What a command does in one state: it leads to `goal` with chance `success`."""

    power_w: float
    goal: int
    success: float = 1.0


class Path(NamedTuple):
    """A slot with a send, from power state `start` to `end`. Shares are of the slot."""

    start: int
    end: int
    wake_share: float
    # The wake-up's `transition_energy_uj`, spread over the slot.
    transition_w: float
    # What is drawn after the last packet.
    rest_w: float


class PowerStates:
    """`moves[state][command]`. State and command 0 are "on"; the next are the sleep states.

    A wake-up that takes several slots goes through further states, in which "on" is the only
    command. In those a radio still reports the state that it is leaving: `reported[state]`.

    A send starts and ends in any of `send_states`: "on", then the sleep states `within_slot`.
    `paths[start, end]` has each such pair, ordered by start and then end.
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
        # By command: the slots that waking all but surely takes from sending, and the power of a
        # round trip in slots without a send.
        self.wake_slots = [0]
        self.round_trips_w = [0.0]
        tail = tail_of(profile)
        sleeps = {
            self.index[name]: tail.as_sleep_state(profile.slot_ms) if tail else profile.sleep[name]
            for name in lightest_first
        }
        for number, sleep in sleeps.items():
            self._add(number, sleep, profile)
        self.count = len(self.moves)
        self.deepest = len(self.names) - 1
        self.floor_w = self.moves[self.deepest][self.deepest].power_w
        self.within_slot = tuple(state for state, sleep in sleeps.items() if sleep.within_slot)
        self.send_states = (AWAKE, *self.within_slot)
        # Where a radio rests after its last packet: asleep, if it can be in that very slot.
        self.after_send = self.send_states[-1]
        self.paths = {
            (start, end): self._path(start, end, sleeps.get(start), profile.slot_ms)
            for start in self.send_states
            for end in self.send_states
        }

    def _path(self, start: int, end: int, left: SleepState | None, slot_ms: float) -> Path:
        wake_ms, energy_uj = (left.wake_ms, left.transition_energy_uj) if left else (0, 0)
        rest_w = self.moves[end][end].power_w
        return Path(start, end, (wake_ms or 0) / slot_ms, (energy_uj or 0) / slot_ms / 1e3, rest_w)

    def _add(self, number: int, sleep: SleepState, profile: Profile) -> None:
        asleep_w, slots = sleep.power_mw / 1e3, sleep.wake_slots(profile.slot_ms)
        entering_w = waking_w = self.on_w
        if sleep.transition_power_mw is not None:
            entering_w = waking_w = sleep.transition_power_mw / 1e3
        elif sleep.within_slot or (sleep.wake_ms, sleep.transition_energy_uj) != (None, None):
            entering_w = asleep_w
        extra_w = (sleep.transition_energy_uj or 0) / profile.slot_ms / 1e3
        self.moves[AWAKE][number] = Move(entering_w, number, sleep.switch_success)
        self.moves[number][number] = Move(asleep_w, number)
        self.round_trips_w.append(entering_w + slots * waking_w + extra_w - (slots + 1) * asleep_w)
        failure = 1 - sleep.switch_success
        tries = math.ceil(math.log(RARE_FAILURE, failure)) if failure else 1
        self.wake_slots.append(0 if sleep.within_slot else slots + tries - 1)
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
        most_slots = max(wait_slots - 1 - RETRY_SLOTS, 0)
        return [x for x, slots in enumerate(self.wake_slots) if slots > most_slots]

    def wake_up_w(self, state: int) -> float:
        """What waking within a slot adds to that slot's power."""
        path = self.paths[state, state]
        return path.wake_share * (self.on_w - path.rest_w) + path.transition_w

    def sleeps_through(self, state: int, next_state: int) -> bool:
        """Whether a slot without a send is spent asleep."""
        return next_state != AWAKE and (state == next_state or next_state in self.within_slot)

    def rest(self, state: int) -> int:
        """The command to sleep: into the deepest state, or on in the present one if it can be."""
        if state == AWAKE:
            return self.deepest
        return state if state in self.moves[state] else AWAKE

    def blame(self, state: int, command: str, next_state: int) -> float:
        """From 0 to 1, for a radio that is not yet as commanded. A switch may fail, or take time.

        A failure counts by the chance of success, so an honest radio's mean is a quarter at most.
        """
        move = self.moves[state].get(self.index[command])
        if move and next_state == move.goal:
            return 0.0
        return move.success if move and next_state == state else 1.0

    def follow(self, state: int, command: str, radio: str) -> int:
        """The state of a radio that was in `state`, got `command`, and now reports `radio`."""
        if command == ON != radio == self.reported[state]:
            return self.moves[state][AWAKE].goal or state
        return self.index[radio]
