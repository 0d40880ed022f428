"""The `firmware` rule on a radio that sleeps within a slot.

Each setting takes the emulator's own draws for losses and readings, in the same order. One lucky
reading can change a whole fade, so with other draws the best settings would not be the same.
"""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmd.config.settings import Config
from pmd.learners.firmware import Sender, whole_slots
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.radio import chance_seed, collision_shares, cursors
from pmd_emulator.scenario import Scenario
from pmd_tools.compare.curve import Point, Setting
from pmd_tools.compare.side_by_side.queues import Queues, column

Counts = NDArray[Any]
# Quiet slots are passed over. A run with more busy ones than this is judged by its start.
MOST_BUSY_SLOTS = 200_000
NEVER = 2**62
# Aims are tabled this far above the sturdiest send's, and losses this far around each mode's need.
AIM_SPAN_DB = 80
LOSS_SPAN_DB = np.concatenate([[-400], np.arange(-15, 15, 0.02), [400]])


def applies(config: Config) -> bool:
    """Whether every send fits into the slot in which the radio wakes."""
    model = RadioModel(config.profile)
    sender = Sender(model, config.learner.loss_rate)
    sturdiest = sender.action(1, sender.end, model.transmitter.sturdiest_gain_db)
    return config.profile.sleeps_within_slot and model.packets_of(sturdiest) > 0


class _Stream:
    """One sequence of draws, in which each setting has a place of its own."""

    def __init__(self, draw: Callable[[], float], settings: int) -> None:
        self._draws, self._drawn = iter(draw, None), np.empty(0)
        self._places = np.zeros(settings, np.intp)

    def advance(self, which: Counts, counts: Counts | int) -> Counts:
        """Returns the places before."""
        places = self._places[which]
        self._places[which] = places + counts
        return places

    def at(self, places: Counts) -> Array:
        while True:
            try:
                return self._drawn.take(places)
            except IndexError:
                more = np.fromiter(self._draws, float, 4096 + len(self._drawn) // 2)
                self._drawn = np.append(self._drawn, more)


class _Sends:
    """By aim, in steps from the sturdiest: the packets that fit, their price and their loss."""

    def __init__(self, config: Config, step_db: float) -> None:
        model = RadioModel(config.profile)
        transmitter, sender = model.transmitter, Sender(model, config.learner.loss_rate)
        sleep, least_db = sender.end, transmitter.sturdiest_gain_db
        self._step_db, self._first = step_db, int(least_db // step_db)
        rows, snrs_db = [], dict[str, float]()
        for steps in range(self._first, self._first + round(AIM_SPAN_DB / step_db)):
            aim_db = max(steps * step_db, least_db)
            action = sender.action(model.capacity, sleep, aim_db)
            sent = model.decision("", 0, action, aim_db, sleep)
            level_db = 10 * np.log10(transmitter.snr(sent.tx_power_w, 0))
            snrs_db.setdefault(sent.mode, level_db + aim_db)
            none_w, one_w = (
                model.slot_power_w(sleep, sleep, sent.mode, sent.tx_power_w, n) for n in (0, 1)
            )
            # The modes' loss curves lie end to end on one axis.
            place_db = 1000 * list(snrs_db).index(sent.mode) + level_db
            rows.append((sent.packets, one_w - none_w, place_db))
        self.asleep_w = model.power.moves[sleep][sleep].power_w
        self.waking_w = none_w - self.asleep_w
        self.packets, self.packet_w, self._places_db = map(np.array, zip(*rows, strict=True))
        self._axis_db = np.concatenate(
            [1000 * number + at + LOSS_SPAN_DB for number, at in enumerate(snrs_db.values())]
        )
        self._loss_rates = np.array(
            [
                transmitter.loss_rate(mode, 10 ** (snr_db / 10))
                for mode, at in snrs_db.items()
                for snr_db in (at + LOSS_SPAN_DB).tolist()
            ]
        )

    def index(self, aims_db: Array) -> Counts:
        steps = (aims_db / self._step_db + (1e-9 - self._first)).astype(np.intp)
        return np.minimum(np.maximum(steps, 0), len(self.packets) - 1)

    def loss_rates(self, gain_db: float) -> Array:
        return np.asarray(np.interp(self._places_db + gain_db, self._axis_db, self._loss_rates))


class _Radios:
    def __init__(self, config: Config, scenario: Scenario, settings: Sequence[Setting]) -> None:
        profile, count, self._hearing = config.profile, len(settings), scenario.hearing
        self._error_db = scenario.radio_error_db
        self._collision_share_at = collision_shares(scenario)
        self._batches = np.minimum(column(settings, "batch_packets"), profile.buffer_packets)
        self._timeouts, self._pauses = (
            np.array([whole_slots(setting[key], profile.slot_ms) for setting in settings])
            for key in ("send_timeout_ms", "pause_ms")
        )
        self._margins_db, self._steps_db = (column(settings, k) for k in ("margin_db", "step_db"))
        whole_db = self._hearing and not np.any([self._margins_db % 1, self._steps_db % 1])
        self.sends = _Sends(config, 1.0 if whole_db else 0.1)
        self.queues = Queues(profile, settings)
        self._losses = _Stream(Random(chance_seed(scenario, "loss")).random, count)
        self._noise = _Stream(Random(chance_seed(scenario, "reading")).gauss, count)
        self._aims_db, self._told_db = np.zeros(count), np.nan
        self._deadlines, self._resumptions = np.full(count, NEVER), np.zeros(count, int)
        self._send_slots = np.full(count, NEVER)
        self._read(np.arange(count), next(cursors(scenario)[1]))

    def _read(self, which: Counts, gain_db: float) -> None:
        readings_db: Array | float = gain_db
        if self._hearing:
            noise = self._noise.at(self._noise.advance(which, 1))
            readings_db = np.rint(gain_db + self._hearing.noise_db * noise)
        self._aims_db[which] = readings_db - self._margins_db[which]

    def tell(self, gain_db: float) -> None:
        """For a radio that is told the gain, each new one replaces a lowered reading."""
        if not self._hearing and gain_db != self._told_db:
            self._told_db, self._aims_db = gain_db, gain_db - self._margins_db.astype(float)

    def send(self, slot: int, gain_db: float) -> None:
        sends, buffer = self.sends, self.queues.buffer
        (due,) = (self._send_slots <= slot).nonzero()
        aims, queued = sends.index(self._aims_db[due]), buffer[due]
        sent = np.minimum(queued, sends.packets[aims])
        self.queues.power_sum_w[due] += sends.waking_w + sent * sends.packet_w[aims]
        ends = sent.cumsum()
        starts = ends - sent
        places = (self._losses.advance(due, sent) - starts).repeat(sent) + np.arange(ends[-1])
        by_aim = sends.loss_rates(gain_db - self._error_db)
        if share := self._collision_share_at(slot):
            by_aim += share * (1 - by_aim)
        loss_rates = by_aim[aims].repeat(sent)
        delivered = np.add.reduceat(self._losses.at(places) >= loss_rates, starts, dtype=np.intp)
        buffer[due] = queued - delivered
        self._deadlines[due[queued == delivered]] = NEVER
        self._read(due[delivered > 0], gain_db)
        if len(failed := due[delivered == 0]):
            self._aims_db[failed] -= self._steps_db[failed]
            self._resumptions[failed] = slot + 1 + self._pauses[failed]

    def end_slot(self, slot: int, arrived: int) -> int:
        """Returns the next slot in which any setting sends, unless more arrives first."""
        self.queues.end_slot(arrived)
        if arrived:
            np.minimum(self._deadlines, self._timeouts + (slot + 1), out=self._deadlines)
        due_slots = self._deadlines * (self.queues.buffer < self._batches)
        return int(np.maximum(due_slots, self._resumptions, out=self._send_slots).min())


def run(config: Config, scenario: Scenario, rule: str, settings: Sequence[Setting]) -> list[Point]:
    radios = _Radios(config, scenario, settings)
    (arrivals, gains_db), next_send, done_slots = cursors(scenario), NEVER, 0
    for _ in range(MOST_BUSY_SLOTS):
        slot = min(max(next_send, done_slots), arrivals.next_slot, scenario.slots)
        radios.queues.wait(slot - done_slots)
        if (done_slots := slot) == scenario.slots:
            break
        if slot >= next_send:
            radios.tell(gain_db := gains_db.take(slot))
            radios.send(slot, gain_db)
        next_send, done_slots = radios.end_slot(slot, arrivals.take(slot)), slot + 1
    radios.queues.power_sum_w += done_slots * radios.sends.asleep_w
    return radios.queues.points()
