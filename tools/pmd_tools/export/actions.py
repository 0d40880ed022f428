"""The solver's choices as whole-number actions, and its table as runs along the queue."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from pmd.channel.thresholds import needed_gain_db
from pmd.learners.predictive.heard.cells import AGES, READINGS, Cells
from pmd.learners.predictive.heard.planner import HOPED_DEVIATIONS
from pmd.learners.predictive.heard.policy import Policy, nearest_levels
from pmd.learners.predictive.heard.sends import ladder, may_stay_on
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel


class Action(NamedTuple):
    """At most `packets` go. `state_if_more` is the power state if more than that wait."""

    packets: int
    power_state: int
    state_if_more: int
    mode: int
    tx_power_dbm: int
    needed_qdb: int  # The gain at which half of the packets are lost, in quarters of a dB.
    fewer: int = 0  # Unless 0, the number of a cheaper action for a queue that fits into it.


class Run(NamedTuple):
    """The action for weighted queues up to `last_packets`."""

    last_packets: int
    action: int


def command(state: int) -> Action:
    return Action(0, state, state, 0, 0, 0)


class Actions:
    """`offset_db` is how much worse the radio was found to be than its profile.

    `listed` has the actions by number. The commands come first.
    """

    def __init__(self, model: RadioModel, offset_db: float) -> None:
        assert model.profile.transmitter
        self._model, self._offset_db = model, offset_db
        self.modes = list(model.profile.transmitter.modes)
        self.listed = [command(state) for state in range(model.first_send)]

    def _number(self, action: Action) -> int:
        if action not in self.listed:
            self.listed.append(action)
        return self.listed.index(action)

    def send(self, state: int, aim_db: float, packets: int, end: int) -> Action:
        """As the daemon makes that send."""
        model, state_if_more = self._model, end
        # The radio stays on only for packets that are left.
        end = model.power.after_send if end == AWAKE else end
        number = model.fullest_send(min(packets, model.capacity), aim_db, math.inf, 0, state, end)
        if number < model.first_send:
            return command(number)
        made = model.decision("", 0, number, aim_db, state)
        # Only a transmitter without fixed levels is rounded at all.
        power_dbm = math.ceil(10 * math.log10(made.tx_power_w) + 30 - 1e-6)
        needed_db = needed_gain_db(model.transmitter, made.mode, 10 ** (power_dbm / 10 - 3), 0.5)
        mode, needed_qdb = self.modes.index(made.mode), round(4 * (needed_db + self._offset_db))
        # A slower mode may be cheaper, and was passed over only because so many do not fit.
        fewer = 0
        for count in range(made.packets - 1, 0, -1):
            number = model.fullest_send(count, aim_db, math.inf, 0, state, end)
            if model.decision("", 0, number, aim_db, state).mode != made.mode:
                fewer = self._number(self.send(state, aim_db, count, end))
                break
        return Action(made.packets, end, state_if_more, mode, power_dbm, needed_qdb, fewer)

    def full_sends(self, state: int) -> range:
        """Lists them, from the sturdiest up. A radio that must wake first has only that command."""
        model, rest = self._model, self._model.power.after_send
        aims_db = [model.probe_gain_db, *(rung.aim_db for rung in ladder(model))]
        found = {
            self.send(state, aim, model.capacity, AWAKE if may_stay_on(model, rest, aim) else rest)
            for aim in aims_db
        }
        sends = sorted((a for a in found if a.packets), key=lambda a: (a.needed_qdb, a))
        first = len(self.listed)
        self.listed += sends or [command(AWAKE)]
        return range(first, len(self.listed))

    def rows(self, policy: Policy, state: int, ages: list[int]) -> list[tuple[Run, ...]]:
        """For each cell of those ages."""
        model, levels = self._model, nearest_levels(self._model.capacity)
        table = policy.choices[state].reshape(AGES, READINGS, -1)[ages]

        @functools.cache
        def number_of(aim_db: float, count: float, end: float) -> int:
            # A radio that is on has time for more packets.
            has_time = state == AWAKE != model.power.after_send and count > 1
            packets = model.capacity if has_time else int(count)
            return self._number(self.send(state, aim_db, packets, int(end)))

        def action_of(choice: int, highest_aim_db: float) -> int:
            if choice < model.first_send:
                return choice
            aim_db, count, end = policy.sends[choice - model.first_send]
            return number_of(min(aim_db, highest_aim_db), count, end)

        last_packets = {level: packets for packets, level in enumerate(levels)}
        rows = table.reshape(len(ages) * READINGS, -1).tolist()
        return [
            _runs([action_of(choice, aim_db) for choice in row], list(last_packets.values()))
            for row, aim_db in zip(rows, self._highest_aims_db(policy.cells, ages), strict=True)
        ]

    def _highest_aims_db(self, cells: Cells, ages: list[int]) -> Iterator[float]:
        """The daemon's bound on a send's aim, for the belief that each cell stands for."""
        fading = cells.fading
        for age, excess in itertools.product(ages, cells.excesses.tolist()):
            level = fading.mean + cells.correlations[age] * excess
            gain_db = fading.gain_db_at(level, cells.variances[age], HOPED_DEVIATIONS)
            yield max(math.floor(gain_db), self._model.probe_gain_db)


def _runs(by_level: list[int], last_packets: list[int]) -> tuple[Run, ...]:
    steps = zip(last_packets, by_level, [*by_level[1:], None], strict=True)
    return tuple(
        Run(packets, action) for packets, action, following in steps if action != following
    )
