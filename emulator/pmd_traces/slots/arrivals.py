"""Logged sizes as packets in each slot."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd_traces.blocks import BLOCK_SLOTS, Block, rounding_slots
from pmd_traces.samples.reading import Samples
from pmd_traces.samples.value_checks import looks_cumulative, warn_of_a_lone_peak
from pmd_traces.settings import RATE_UNITS_BIT_S, SIZE_UNITS_BITS, TrafficTraceSettings

MAX_TRACE_PACKETS = 1e12
_SEARCH_SLOTS = 1 << 32


@dataclass(frozen=True)
class LoggedTraffic:
    """Slots are cut from a running total, so neither a slot nor a loop loses its remainder.

    `bits_before[i]` came before `times_slots[i]`. Both end with the period's own entry.
    """

    times_slots: Array
    bits_before: Array
    packet_bits: int
    paced: bool

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        for start in itertools.count(0, BLOCK_SLOTS):
            edges = np.arange(start, start + BLOCK_SLOTS + 1)
            yield np.diff(self.packets_before(edges)).astype(int)

    def events(self, random: np.random.Generator) -> Iterator[tuple[int, int]]:
        """Each slot of `blocks` that has arrivals, with their count. None if no slot has any."""
        for start in itertools.count(0, _SEARCH_SLOTS) if self.bits_before[-1] else ():
            before, after = self.packets_before(np.array([[start], [start + _SEARCH_SLOTS]]))
            yield from self._bisect(np.array([start]), before, after, _SEARCH_SLOTS)

    def _bisect(
        self, starts: Block, before: Array, after: Array, width: int
    ) -> Iterator[tuple[int, int]]:
        """Halves each stretch of `width` slots that has arrivals, so silence costs little."""
        busy = np.flatnonzero(after > before)
        for first in range(0, len(busy), BLOCK_SLOTS):
            part = busy[first : first + BLOCK_SLOTS]
            slots, low, high = starts[part], before[part], after[part]
            if width == 1:
                yield from zip(slots.tolist(), (high - low).astype(int).tolist(), strict=True)
                continue
            middles = slots + width // 2
            middle = self.packets_before(middles)
            halves = ((slots, middles), (low, middle), (middle, high))
            slots, low, high = (np.column_stack(pair).ravel() for pair in halves)
            yield from self._bisect(slots, low, high, width // 2)

    def packets_before(self, slots: Block) -> Array:
        """The whole packets that came before each slot began."""
        return np.asarray(np.floor(self.bits_before_slots(slots) / self.packet_bits + 1e-6))

    def bits_before_slots(self, slots: Block) -> Array:
        edges = slots if self.paced else slots - rounding_slots(slots)
        loops, within = np.divmod(edges, self.times_slots[-1])
        after = self.times_slots.searchsorted(within, side="right")
        after = after.clip(1, len(self.times_slots) - 1)
        bits = self.bits_before[after]
        if self.paced:
            begin, end = self.times_slots[after - 1], self.times_slots[after]
            to_come = (end - within) / (end - begin)
            bits = bits - to_come * (bits - self.bits_before[after - 1])
        return np.asarray(loops * self.bits_before[-1] + bits)

    def with_period(self, slots: int) -> "LoggedTraffic":
        """Paced rows keep theirs, since the last is spread up to its end."""
        if self.paced:
            return self
        return replace(self, times_slots=np.append(self.times_slots[:-1], slots))

    def even_stretches(self, slots: int) -> Block:
        """Edges, from 0 to `slots`, between which the first loop's arrivals are even."""
        logged = (self.times_slots + rounding_slots(self.times_slots)).astype(int)
        return np.unique(np.concatenate([[0, slots], logged, logged + 1]).clip(max=slots))


def sizes_bits(samples: Samples, settings: TrafficTraceSettings, packet_bits: int) -> Array:
    """Each row's size, before any scaling."""
    values, unit = samples.values, samples.value.unit
    if settings.packet_per_row:
        return np.full(len(values), float(packet_bits))
    if settings.cumulative:
        # A counter that falls was reset.
        steps = np.diff(values, prepend=values[0])
        values = np.where(steps < 0, values, steps)
    elif not unit.endswith("/s") and looks_cumulative(values):
        samples.findings.warnings.append(
            "the sizes only ever grow; if they are a running total, give --cumulative"
        )
    warn_of_a_lone_peak(values, "frame" if samples.frames else "size", samples, samples.findings)
    bits = {**SIZE_UNITS_BITS, **RATE_UNITS_BIT_S}.get(unit, packet_bits)
    if unit.endswith("/s"):
        spans_s = np.diff(samples.times_s, append=samples.times_s[-1] + samples.step_s)
        if samples.ends_s is not None:
            spans_s = samples.ends_s - samples.times_s
        return np.asarray(values * bits * spans_s)
    return values * bits


def _keeps_rows_apart(
    sizes: Array, samples: Samples, settings: TrafficTraceSettings, packet_bits: int
) -> bool:
    """Whether each row starts a packet, since a message does not wait for the next to fill one."""
    # Frames, and totals over intervals, last until the next row. A message has no length in time.
    lasts = samples.duration_s > samples.times_s[-1] and not settings.interval_ms
    is_flow = lasts or samples.frames or settings.pace or settings.cumulative
    are_messages = samples.value.unit in SIZE_UNITS_BITS and not is_flow
    small = np.count_nonzero((sizes > 0) & (sizes < packet_bits))
    if settings.merge_rows is not None or not (are_messages and small) or settings.device:
        return settings.merge_rows is False
    rows = np.count_nonzero(sizes)
    # Rounding up would undo a rate that was asked for.
    apart = 2 * small > rows and not (settings.scale or settings.mean_mbit_s)
    effect = "so they wait for later rows to fill one; --no-merge-rows sends each at once"
    if apart:
        effect = (
            "so each is a packet of its own, at the full size; set that with --packet-bits, or "
            "fill packets with --merge-rows"
        )
    samples.findings.notes.append(
        f"{small:,} of {rows:,} rows are smaller than a packet of {packet_bits:,} bits, {effect}"
    )
    return bool(apart)


def _overlapping_rates(starts_s: Array, ends_s: Array, sizes: Array) -> tuple[Array, Array]:
    """The moments at which the sum of the rates changes, and the bits before each."""
    lengths_s = ends_s - starts_s
    rates = np.divide(sizes, lengths_s, out=np.zeros(len(sizes)), where=lengths_s > 0)
    moments_s, moment = np.unique(np.append(starts_s, ends_s), return_inverse=True)
    sums = np.bincount(moment, np.append(rates, -rates)).cumsum().clip(0)
    return moments_s, np.append(0, np.cumsum(sums[:-1] * np.diff(moments_s)))


def logged_traffic(
    samples: Samples, settings: TrafficTraceSettings, profile: Profile
) -> tuple[LoggedTraffic, float]:
    """The source, and the trace's mean rate in Mbit/s."""
    sizes = sizes_bits(samples, settings, profile.packet_bits)
    period_slots = samples.period_slots(profile.slot_s)
    is_rate = samples.value.unit.endswith("/s") and not settings.packet_per_row
    times_s, bits_before = samples.times_s, np.zeros(len(sizes) + 1)
    np.cumsum(sizes, out=bits_before[1:])
    if is_rate and samples.ends_s is not None and samples.ends_s.max() > times_s[-1]:
        moments_s, bits_before = _overlapping_rates(times_s, samples.ends_s, sizes)
        times_s = moments_s[:-1]
    duration_s = period_slots * profile.slot_s if is_rate else samples.duration_s or profile.slot_s
    mean_mbit_s = float(bits_before[-1] / duration_s / 1e6)
    if settings.mean_mbit_s and not mean_mbit_s:
        raise InputError(f"{settings.file} holds no traffic to scale; leave out --mean-mbit-s")
    scale = settings.mean_mbit_s / mean_mbit_s if settings.mean_mbit_s else settings.scale or 1.0
    if scale != 1:
        bits_before *= scale
        sizes = sizes * scale
        samples.findings.notes.append(f"sizes are scaled by {scale:.4g}")
    if not is_rate and _keeps_rows_apart(sizes, samples, settings, profile.packet_bits):
        packets = np.ceil(sizes / profile.packet_bits - 1e-9)
        np.cumsum(packets * profile.packet_bits, out=bits_before[1:])
    del sizes
    if bits_before[-1] / profile.packet_bits / min(period_slots, 1) > MAX_TRACE_PACKETS:
        raise InputError(f"{settings.file} has wild sizes; check --value-column and --value-unit")
    times_slots = np.append(times_s, period_slots * profile.slot_s)
    times_slots /= profile.slot_s
    times_slots[-1] = period_slots
    if settings.pace or is_rate:
        samples.findings.notes.append("each row's bits are spread over the time to the next")
        # Rows that share a time share the interval after it.
        first = np.append(True, times_slots[1:] > times_slots[:-1])
        first[-1] = True
        times_slots, bits_before = times_slots[first], bits_before[first]
    source = LoggedTraffic(times_slots, bits_before, profile.packet_bits, settings.pace or is_rate)
    return source, mean_mbit_s * scale
