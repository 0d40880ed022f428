"""The `batch` rule on a radio with a tail, with its settings side by side in arrays.

Between two packets a setting can only send what was already due, so quiet slots cost nothing.
"""

import itertools
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from pmd.config.settings import Config
from pmd.learners.firmware import whole_slots
from pmd.model.power_states import RETRY_SLOTS
from pmd.model.radio import RadioModel
from pmd_emulator.radio import cursors, draws, other_packets
from pmd_emulator.scenario import Scenario
from pmd_tools.compare.curve import Point, Setting
from pmd_traces.blocks import Block

MOST_EVENTS = 40_000
GAIN_SAMPLES = 200
NEVER = 2**62
# Many settings give the same run. Once one is confirmed, rounding must not call for the others.
TIE_FACTOR = 1 + 1e-9


class _Radios:
    """Waits are sums of slots: that in which a packet is sent, less that in which it came."""

    def __init__(self, config: Config, settings: Sequence[Setting]) -> None:
        self.model, slot_ms = RadioModel(config.profile), config.profile.slot_ms
        assert self.model.tail
        self._tail, self._settings = self.model.tail, settings
        options = [vars(config.learner) | setting for setting in settings]
        self._batch_packets = np.minimum([o["batch_packets"] for o in options], self.model.capacity)
        self._timeout_slots, self._window_slots = (
            np.array([whole_slots(o[key], slot_ms) for o in options])
            for key in ("send_timeout_ms", "window_ms")
        )
        if longest_slots := config.target.longest_wait_slots(config.profile):
            self._timeout_slots = self._timeout_slots.clip(
                max=max(longest_slots - 1 - RETRY_SLOTS, 0)
            )
        self._counts_own = np.array([not o["window_others_only"] for o in options])
        counts = np.zeros((7, len(settings)), np.int64)
        self._queued, self._admitted, self._on_slots, self._wake_ups = counts[:4]
        self._sent_in_sum, self._came_in_sum, self._queued_came_in_sum = counts[4:]
        self._due_slot, self._busy_slot = np.full(len(settings), NEVER), np.full(len(settings), -1)
        self._open_until_slot = np.full(len(settings), -1)
        self._arrived = self._unavoidable = 0

    def send_through(self, slot: int) -> None:
        while len(which := np.flatnonzero(self._due_slot <= slot)):
            slots, queued = self._due_slot[which], self._queued[which]
            packets = np.minimum(queued, self.model.max_packets)
            self._use(which, slots)
            self._sent_in_sum[which] += packets * slots
            self._queued[which] = left = queued - packets
            self._queued_came_in_sum[which] = self._queued_came_in_sum[which] * left // queued
            self._due_slot[which] = np.where(left, slots + 1, NEVER)
            own = self._counts_own[which]
            self._open_until_slot[which[own]] = slots[own] + self._window_slots[which[own]]

    def meet(self, slot: int, arrived: int, others: int) -> None:
        if others:
            self._use(slice(None), slot)
            self._open_until_slot = slot + self._window_slots
        if arrived:
            admitted = np.minimum(self.model.capacity - self._queued, arrived)
            self._arrived += arrived
            self._unavoidable += max(arrived - self.model.capacity, 0)
            self._queued += admitted
            self._admitted += admitted
            self._came_in_sum += (came_in := admitted * slot)
            self._queued_came_in_sum += came_in
        waits = (self._queued < self._batch_packets) & (self._open_until_slot <= slot)
        due_slot = slot + 1 + waits * self._timeout_slots
        np.minimum(self._due_slot, due_slot, out=self._due_slot, where=self._queued > 0)

    def _use(self, which: Block | slice, slots: Block | int) -> None:
        idle_slots = slots - self._busy_slot[which] - 1
        self._on_slots[which] += np.minimum(idle_slots, self._tail.slots) + 1
        self._wake_ups[which] += idle_slots > self._tail.slots
        self._busy_slot[which] = slots

    def points(self, slots: int, packet_w: float) -> list[Point]:
        tail, model, sent = self._tail, self.model, self._admitted - self._queued
        on_slots = self._on_slots + np.minimum(slots - 1 - self._busy_slot, tail.slots)
        sum_w = on_slots * (tail.on_w - tail.asleep_w) + self._wake_ups * tail.wake_up_w
        powers_mw = 1e3 * TIE_FACTOR * (tail.asleep_w + (sum_w + sent * packet_w) / slots)
        waits = self._sent_in_sum - self._came_in_sum
        dropped = self._arrived - self._admitted
        avoidable = dropped - self._unavoidable
        held = waits + self._queued * slots - self._admitted
        # As in a real run, the packets that are still queued count if they raise the mean.
        delays_ms = model.profile.slot_ms * np.maximum(
            (waits + self._queued_came_in_sum) / sent.clip(1), 1 + held / self._admitted.clip(1)
        )
        costs = (held + model.drop_penalty * avoidable) / slots
        shares = np.where(sent, avoidable / max(self._arrived, 1), float(self._arrived > 0))
        columns = (column.tolist() for column in (costs, powers_mw, delays_ms, dropped, shares))
        return [
            Point(setting, cost, power_mw, delay_ms, None, drops, share)
            for setting, cost, power_mw, delay_ms, drops, share in zip(
                self._settings, *columns, strict=True
            )
        ]


def run(config: Config, scenario: Scenario, _: str, settings: Sequence[Setting]) -> list[Point]:
    radios, arrivals, others = (
        _Radios(config, settings),
        cursors(scenario)[0],
        other_packets(scenario),
    )
    for _event in range(MOST_EVENTS):
        if (slot := min(arrivals.next_slot, others.next_slot)) >= scenario.slots:
            break
        radios.send_through(slot)
        radios.meet(slot, arrivals.take(slot), others.take(slot))
    slots = min(arrivals.next_slot, others.next_slot, scenario.slots)
    radios.send_through(slots - 1)
    return radios.points(slots, _packet_w(radios.model, scenario))


def _packet_w(model: RadioModel, scenario: Scenario) -> float:
    """What a packet adds to its slot, on the mean of the first gains."""
    transmitter = model.transmitter
    return fmean(
        transmitter.draw_w(*transmitter.setting(0, max(gain_db, model.probe_gain_db)), 1)
        for gain_db in itertools.islice(draws(scenario)[1], GAIN_SAMPLES)
    )
