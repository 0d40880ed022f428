"""Power states and the commands that move between them: (3) and (4)."""

from typing import NamedTuple

from pmd.config.profile import Profile
from pmd.messages import ON

AWAKE = 0


class Move(NamedTuple):
    """What a command does in one state: it leads to `goal` with chance `success`."""

    power_w: float
    goal: int
    success: float = 1.0


class PowerStates:
    """`moves[state][command]`. State and command 0 are "on"; the rest follow the profile."""

    def __init__(self, profile: Profile) -> None:
        self.names = (ON, *profile.sleep)
        self.index = {name: number for number, name in enumerate(self.names)}
        self.on_w = profile.on_power_mw / 1e3
        self.moves: list[dict[int, Move]] = [{AWAKE: Move(self.on_w, AWAKE)}]
        for number, sleep in enumerate(profile.sleep.values(), start=1):
            switching_mw = sleep.transition_power_mw
            switching_w = self.on_w if switching_mw is None else switching_mw / 1e3
            self.moves[AWAKE][number] = Move(switching_w, number, sleep.switch_success)
            self.moves.append(
                {
                    number: Move(sleep.power_mw / 1e3, number),
                    AWAKE: Move(switching_w, AWAKE, sleep.switch_success),
                }
            )
        self.count = len(self.moves)
        self.deepest = min(range(1, len(self.names)), key=lambda x: self.moves[x][x].power_w)
        self.floor_w = self.moves[self.deepest][self.deepest].power_w

    def rest(self, state: int) -> int:
        """The command to sleep: into the deepest state, or on in the present one."""
        return self.deepest if state == AWAKE else state
