"""The radio's ways to send, as whole numbers that the policy can weigh.

Each aim of the daemon's ladder, with each count of packets, gives a mode and a power. Sends with
the same mode and power are one action, whose cost is a straight line in the count.
"""

import math
from typing import NamedTuple

from pmd.channel.thresholds import needed_gain_db
from pmd.learners.predictive.heard.sends import ladder, may_stay_on
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE
from pmd_tools.export.tables import MOST_COST, Action


class Actions(NamedTuple):
    """`listed` has the commands first. `spans` has each power state's sends, sturdiest first."""

    listed: list[Action]
    spans: list[range]
    cost_per_w: float


class _Setting(NamedTuple):
    mode: str
    power_dbm: int
    end: int  # From a sleep state, "on" says that the radio must first wake in a slot of its own.


def actions_of(model: RadioModel, end: int) -> Actions:
    """Sends end in `end`."""
    assert model.profile.transmitter
    modes = list(model.profile.transmitter.modes)
    by_state = {state: _settings(model, state, end) for state in model.power.send_states}
    cost_per_w = MOST_COST / max(
        max(prices_w.values()) for found in by_state.values() for prices_w, _ in found.values()
    )
    listed, spans = [Action(0, state, state) for state in range(model.first_send)], []
    for state in range(model.first_send):
        sends = []
        for (mode, dbm, after), (prices_w, if_more) in by_state.get(state, {}).items():
            fewest, most = min(prices_w), max(prices_w)
            further_w = max(prices_w[most] - prices_w[fewest], 0) / max(most - fewest, 1)
            first_w = max(prices_w[most] - further_w * (most - 1), 0)
            needed_db = needed_gain_db(model.transmitter, mode, 10 ** (dbm / 10 - 3), 0.5)
            how = modes.index(mode), dbm, round(4 * needed_db)
            costs = int(cost_per_w * first_w), int(cost_per_w * further_w)
            sends.append(Action(most, after, if_more, *how, *costs))
        sends.sort(key=lambda action: (action.needed_qdb, action))
        # States with the same sends share them, to save flash.
        if sends and listed[-len(sends) :] != sends:
            listed += sends
        spans.append(range(len(listed) - len(sends), len(listed)) if sends else range(1))
    return Actions(listed, spans, cost_per_w)


def _settings(
    model: RadioModel, state: int, end: int
) -> dict[_Setting, tuple[dict[int, float], int]]:
    """For each: its prices by count, with a wake-up, and the state to end in if more wait."""
    power, found = model.power, dict[_Setting, tuple[dict[int, float], int]]()
    for aim_db in (model.probe_gain_db, *(rung.aim_db for rung in ladder(model))):
        start = state if model.send_powers_w(state, end, aim_db)[0] < IMPOSSIBLE / 2 else AWAKE
        powers_w = model.send_powers_w(start, end, aim_db)[:: len(model.profile.loss_rates)]
        extra_w = power.wake_up_w(end) if start == AWAKE != end else 0.0
        extra_w += (start != state) * (power.on_w - power.floor_w) - power.floor_w
        if_more = AWAKE if may_stay_on(model, end, aim_db) else end
        for count, power_w in enumerate(powers_w[: model.capacity].tolist(), 1):
            if power_w >= IMPOSSIBLE / 2:
                break
            number = model.fullest_send(count, aim_db, math.inf, 0, start, end)
            made = model.decision("", 0, number, aim_db, start)
            # Only a transmitter without fixed levels is rounded at all.
            power_dbm = math.ceil(10 * math.log10(made.tx_power_w) + 30 - 1e-6)
            setting = _Setting(made.mode, power_dbm, end if start == state else AWAKE)
            found.setdefault(setting, ({}, if_more))[0][count] = power_w + extra_w
    return found
