"""The few ways to send that are worth weighing: an aim, a count of packets, and where to end.

The *aim* is the gain for which the mode and the power are chosen, so it holds the margin.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pmd.channel.fading import Fading, level_of, normal_cdf
from pmd.channel.thresholds import needed_gain_db
from pmd.model.power_states import AWAKE
from pmd.model.radio import RadioModel
from pmd.model.table_transmitter import GAIN_STEP_DB
from pmd.model.transmitter import IMPOSSIBLE, Array

MOST_AIMS = 6
LADDER_STEP_DB, LADDER_DB = 0.75, 54
# A count between one packet and all that fit must be this much cheaper than a mix of the two.
LEAST_SAVING = 0.05
# A rung costs at most this share of the one below.
LEAST_CHEAPER = 0.998


class Rung(NamedTuple):
    aim_db: float
    needed_db: float  # Where half of the packets are lost.
    price_w: float  # Of a packet in a full send, beyond sleeping.
    power_w: float


class Send(NamedTuple):
    rung: int
    packets: int  # Or all that wait, if they are fewer.
    end: int
    prices_w: Array  # By packets less one, for a radio that is awake, and beyond sleeping.


def _start(model: RadioModel, end: int, aim_db: float) -> int:
    """`end`, unless no packet fits after waking from it. Then waking takes a slot of its own."""
    return end if model.send_powers_w(end, end, aim_db)[0] < IMPOSSIBLE / 2 else AWAKE


@functools.lru_cache(maxsize=512)
def send_prices_w(model: RadioModel, end: int, aim_db: float, stay_on: bool = False) -> Array:
    """For each count that fits, for a radio that rests in `end`. The wake-up is left out."""
    power, start = model.power, _start(model, end, aim_db)
    powers_w = model.send_powers_w(start, AWAKE if stay_on else end, aim_db)
    powers_w = powers_w[:: len(model.profile.loss_rates)]
    if start != end:
        powers_w = powers_w + power.on_w - power.floor_w + power.paths[end, end].transition_w
    wake_up_w = power.wake_up_w(end) if end else 0.0
    prices_w: Array = powers_w[: int(np.argmax(np.append(powers_w, IMPOSSIBLE) >= IMPOSSIBLE / 2))]
    return prices_w - wake_up_w - power.floor_w


@functools.lru_cache(maxsize=4)
def dearest_packet_w(model: RadioModel) -> float:
    """What a packet costs in the best send at the sturdiest aim, with its share of the wake-up."""
    end = model.power.after_send
    prices_w = send_prices_w(model, end, model.probe_gain_db)
    wake_up_w = max(model.power.wake_up_w(end), 0) if end else 0.0
    return float(((prices_w + wake_up_w) / np.arange(1, len(prices_w) + 1)).min())


def may_stay_on(model: RadioModel, end: int, aim_db: float) -> bool:
    """Whether the rest of a full slot costs clearly less than waking again for what is left."""
    if end == AWAKE:
        return False
    on_w, asleep_w = (send_prices_w(model, end, aim_db, stay_on)[-1:] for stay_on in (True, False))
    return bool((on_w - asleep_w < model.power.wake_up_w(end) / 2).any())


@functools.lru_cache(maxsize=4)
def ladder(model: RadioModel) -> list[Rung]:
    """Aims from the sturdiest up, each the least for its mode and level, and each cheaper."""
    transmitter, end, rungs = model.transmitter, model.power.after_send, list[Rung]()
    for above_db in np.arange(0, LADDER_DB, LADDER_STEP_DB).tolist():
        aim_db = model.probe_gain_db + above_db
        if not len(prices_w := send_prices_w(model, end, aim_db)):
            continue
        path = model.paths[_start(model, end, aim_db), end]
        mode, power_w = transmitter.setting(0, aim_db, path)
        least_db = needed_gain_db(transmitter, mode, power_w, model.profile.loss_rates[0])
        price_w = float((prices_w / np.arange(1, len(prices_w) + 1)).min())
        if not rungs or price_w < LEAST_CHEAPER * rungs[-1].price_w:
            # In whole slots a fuller send takes a faster mode, so the aim cannot come down.
            aim_db = min(aim_db, least_db + GAIN_STEP_DB) if end else aim_db
            even_db = needed_gain_db(transmitter, mode, power_w, 0.5)
            even_db += max(aim_db - least_db - GAIN_STEP_DB, 0)
            rungs.append(Rung(aim_db, even_db, price_w, power_w))
    return rungs


def useful_rungs(model: RadioModel, fading: Fading) -> list[Rung]:
    """Leaves out, one by one, the rung whose neighbour below would serve at the least loss."""
    rungs = list(ladder(model))
    deviation = math.sqrt(fading.variance + fading.jitter_variance)
    # Aims lie under the gain by their margin.
    usual, width = fading.mean - deviation / 2, 1.5 * deviation + 0.1 * fading.mean
    below = [normal_cdf((level_of(r.aim_db + fading.offset_db) - usual) / width) for r in rungs]
    below.append(1.0)
    while len(rungs) > MOST_AIMS:
        _, least = min(
            ((below[at + 1] - below[at]) * (rungs[at - 1].price_w - rungs[at].price_w), at)
            for at in range(1, len(rungs))
        )
        del rungs[least], below[least]
    return rungs


def sends(model: RadioModel, rungs: list[Rung]) -> list[Send]:
    """One packet is a probe. Beyond that the price is mostly straight, so all that fit go."""
    found = []
    for end in model.power.within_slot[::-1] or model.power.send_states:
        for number, rung in enumerate(rungs):
            prices_w = send_prices_w(model, end, rung.aim_db)
            if not (most := len(prices_w)):
                continue
            counts = {1, most}
            for packets in {most // 3, most // 2, 3 * most // 4} - {0, 1}:
                mixed_w = prices_w[0] + (prices_w[-1] - prices_w[0]) * (packets - 1) / (most - 1)
                if prices_w[packets - 1] < (1 - LEAST_SAVING) * mixed_w:
                    counts.add(packets)
            found += [Send(number, packets, end, prices_w) for packets in sorted(counts)]
            if may_stay_on(model, end, rung.aim_db):
                found.append(
                    Send(number, most, AWAKE, send_prices_w(model, end, rung.aim_db, True))
                )
    return found


def on_medium(way: Send, medium_w: float = 0.0, first_loss: float = 0.0) -> Send:
    """Each packet's wait costs `medium_w`, and a first one that collides must go again."""
    prices_w = way.prices_w + medium_w * np.arange(1, len(way.prices_w) + 1)
    return way._replace(prices_w=prices_w + first_loss * max(prices_w[0], 0.0))


@functools.lru_cache(maxsize=1024)
def send_action(
    model: RadioModel, state: int, aim_db: float, packets: int, end: int, buffer: int
) -> int:
    """The model's action for a send of the plan. The cache spares numpy calls."""
    rest = model.power.after_send
    # The plan counts on waking first. A radio that is on has time for more packets.
    if packets > buffer or (state == AWAKE != rest and packets > 1):
        packets = buffer
    action = model.fullest_send(packets, aim_db, math.inf, 0, state, end)
    if end == AWAKE != rest and model.packets_of(action) == buffer:
        return model.fullest_send(packets, aim_db, math.inf, 0, state, rest)
    return action
