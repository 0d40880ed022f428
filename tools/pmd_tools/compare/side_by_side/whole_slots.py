"""The rules for radios that are awake or asleep for whole slots, and are told the gain.

All are cases of one: wake above k packets, send under a cap, and sleep once j packets or fewer
have waited for a time-out. Losses are drawn apart from the emulator's, once for all settings.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmd.config.settings import Config
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE, Array
from pmd_emulator.radio import collision_shares, cursors
from pmd_emulator.scenario import Scenario
from pmd_tools.compare.curve import Point, Setting
from pmd_tools.compare.side_by_side.queues import Queues, column

# Gains this close share their prices.
GAIN_STEP_DB = 0.1
# A run that has more slots than this to step through is judged by its start.
MOST_SLOTS, MOST_LEASED_SLOTS = 200_000, 40_000
# With leases, once nothing has moved for this long, nothing is taken to until the next arrival.
SETTLING_SLOTS = 12


class _Sends(NamedTuple):
    """At one gain: by setting, the most packets under its cap; by send, its draw and loss."""

    most_packets: NDArray[Any]
    draws_w: Array
    loss_rates: Array


def run(config: Config, scenario: Scenario, rule: str, settings: Sequence[Setting]) -> list[Point]:
    model, profile = RadioModel(config.profile), config.profile
    power, rates = model.power, np.array(profile.loss_rates)
    wake_above = column(settings, "threshold_packets")
    sleep_at = np.minimum(column(settings, "sleep_packets"), wake_above)
    timeouts_ms = column(settings, "idle_timeout_ms", math.inf if rule == "always-on" else 0)
    timeouts, timed = timeouts_ms / profile.slot_ms, timeouts_ms.any()
    own_cap_mw = math.inf if config.learner.cap_mw is None else config.learner.cap_mw
    caps_w = np.minimum(column(settings, "cap_mw", own_cap_mw) / 1e3, IMPOSSIBLE / 2)
    loss_index = abs(column(settings, "loss_rate")[:, None] - rates).argmin(axis=1)
    # A move is twice the state, plus one if the rule wants to be on.
    moves = [
        power.moves[state][command]
        for state in range(power.count)
        for command in (power.rest(state), AWAKE)
    ]
    moves_w, successes = np.array([(move.power_w, move.success) for move in moves]).T.copy()
    goals, stays = np.array([2 * move.goal for move in moves]), np.arange(len(moves)) & ~1
    unsure = successes.min() < 1
    # As in the model, but led by sends of no packets.
    packets = np.repeat(np.arange(model.max_packets + 1), len(rates))
    in_send = np.arange(model.max_packets) < packets[:, None]
    queues, random = Queues(profile, settings), np.random.default_rng(scenario.seed)
    buffer = queues.buffer
    state, idle_slots = np.zeros_like(buffer), np.zeros_like(buffer)
    by_gain: dict[int, _Sends] = {}
    collision_share_at = collision_shares(scenario)
    (arrivals, gains_db), slot, still_slots = cursors(scenario), 0, 0
    for _ in range(MOST_LEASED_SLOTS if scenario.leases else MOST_SLOTS):
        arrived, gain_db = arrivals.take(slot), gains_db.take(slot)
        if (sends := by_gain.get(key := round(gain_db / GAIN_STEP_DB))) is None:
            sends = by_gain[key] = _sends(model, scenario, gain_db, caps_w, loss_index)
        wanted = buffer > np.where(state, wake_above, sleep_at)
        if timed:
            idle_slots += 1
            idle_slots *= ~wanted
            wanted = idle_slots <= timeouts
        move = state + wanted
        send = np.minimum(buffer, sends.most_packets) * (move == 1) * len(rates) + loss_index
        loss_rates = sends.loss_rates
        if share := collision_share_at(slot):
            loss_rates = loss_rates + share * (1 - loss_rates)
        through = in_send & (random.random(model.max_packets) >= loss_rates)
        buffer -= through.sum(axis=1).take(send)
        queues.power_sum_w += moves_w.take(move) + sends.draws_w.take(send)
        state = (np.where(random.random() < successes, goals, stays) if unsure else goals)[move]
        queues.end_slot(arrived)
        slot += 1
        if scenario.leases:
            moved = arrived or (send >= len(rates)).any() or (state != move & ~1).any()
            still_slots = 0 if moved else still_slots + 1
            if still_slots >= SETTLING_SLOTS:
                to_timeouts = (timeouts - idle_slots)[wanted & (idle_slots > 0)].min(
                    initial=math.inf
                )
                quiet_slots = int(
                    min(arrivals.next_slot - slot, scenario.slots - slot, to_timeouts)
                )
                queues.wait(quiet_slots)
                queues.power_sum_w += quiet_slots * moves_w.take(move)
                idle_slots += quiet_slots
                slot += quiet_slots
        if slot == scenario.slots:
            break
    return queues.points()


def _sends(
    model: RadioModel, scenario: Scenario, gain_db: float, caps_w: Array, loss_index: NDArray[Any]
) -> _Sends:
    transmitter, stride = model.transmitter, len(model.profile.loss_rates)
    prices_w = transmitter.prices_w(gain_db)
    affordable = prices_w.reshape(-1, stride).T[loss_index] <= caps_w[:, None]
    draws_w, loss_rates = np.zeros((2, stride + len(prices_w)))
    for send in np.flatnonzero(prices_w < IMPOSSIBLE / 2).tolist():
        mode, tx_power_w = transmitter.setting(send, gain_db)
        snr = transmitter.snr(tx_power_w, gain_db - scenario.radio_error_db)
        draws_w[stride + send] = transmitter.draw_w(mode, tx_power_w, 1 + send // stride)
        loss_rates[stride + send] = transmitter.loss_rate(mode, snr)
    return _Sends(affordable.sum(axis=1), draws_w, loss_rates[:, None])
