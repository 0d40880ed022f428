"""Whether the link can carry the traffic, whatever the controller does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmd.config.profile import Profile
from pmd.model.radio import RadioModel
from pmd.model.transmitter import IMPOSSIBLE
from pmd_traces.blocks import Block, Source
from pmd_traces.slots.arrivals import LoggedTraffic
from pmd_traces.slots.gains import LoggedChannel

MAX_BUFFER_PACKETS = 4000
_GAIN_SAMPLES, _GAIN_LEVELS = 200_000, 50
_SLOT_BY_SLOT = 1_000_000


class Load(NamedTuple):
    """Rates are packets a slot. `backlog_packets` is the longest queue of a link at full speed."""

    offered_packets: float
    capacity_packets: float
    burst_packets: int
    backlog_packets: int
    excess_share: float


def _first(source: Source, slots: int, seed: list[int]) -> Iterator[Block]:
    for block in source.blocks(np.random.default_rng(seed)):
        yield block[:slots]
        if (slots := slots - len(block)) <= 0:
            return


def capacity_packets(profile: Profile, channel: Source, slots: int, seed: int = 0) -> float:
    """The mean goodput with the best possible send in every slot."""
    model = RadioModel(profile)
    if model.tail:
        # It takes what it is handed, whatever the gain.
        return min(model.max_packets, model.capacity)
    stride = slots // _GAIN_SAMPLES + 1
    if isinstance(channel, LoggedChannel):
        gains_db = channel.gains_db_in(np.arange(0, slots, stride))
    else:
        blocks = _first(channel, slots, [seed, 0, 1])
        gains_db = np.concatenate([block[::stride].copy() for block in blocks])
    shares = (np.arange(_GAIN_LEVELS) + 0.5) / _GAIN_LEVELS
    fits = model.transmitter.packets <= profile.buffer_packets
    goodputs = [
        model.mean_goodput[fits & (model.transmitter.prices_w(gain_db) < IMPOSSIBLE)].max(initial=0)
        * (gain_db >= model.outage_db)
        for gain_db in np.quantile(gains_db, shares, method="nearest").tolist()
    ]
    return float(np.mean(goodputs))


def _stretches(traffic: Source, slots: int, seed: int) -> Iterator[tuple[Block, Block | int]]:
    """The packets and the slots of stretches with even arrivals. A long log goes by its rows."""
    if isinstance(traffic, LoggedTraffic):
        rows, period_slots = len(traffic.times_slots), traffic.times_slots[-1]
        if max(_SLOT_BY_SLOT, 2 * rows) < slots < period_slots + 1:
            edges = traffic.even_stretches(slots)
            yield np.diff(traffic.packets_before(edges)), np.diff(edges)
            return
    for block in _first(traffic, slots, [seed, 0, 0]):
        yield block, 1


def measure_load(
    profile: Profile, traffic: Source, slots: int, capacity: float, seed: int = 0
) -> Load:
    total = excess = burst = 0
    queue = backlog = 0.0
    for packets, spans in _stretches(traffic, slots, seed):
        most = -(-packets // spans)
        total += int(packets.sum())
        excess += int((packets - profile.buffer_packets * spans).clip(0).sum())
        burst = max(burst, int(most.max()))
        # Lindley's recursion: what is left after each stretch's service.
        walk = queue + np.cumsum(packets - capacity * spans)
        left = walk - np.minimum.accumulate(walk).clip(max=0)
        # The queue peaks in a stretch's first slot or in its last.
        rise = np.maximum(most, packets - capacity * (spans - 1))
        backlog = max(backlog, float((np.append(queue, left[:-1]) + rise).max()))
        queue = float(left[-1])
    return Load(total / slots, capacity, burst, int(np.ceil(backlog)), excess / max(total, 1))


def load_warnings(load: Load, profile: Profile, logged: bool) -> list[str]:
    """`logged` tells whether the traffic is a trace, since the cures differ."""
    warnings = []
    mbit_s = profile.packet_bits / profile.slot_s / 1e6
    if load.offered_packets > load.capacity_packets:
        room = 0.8 * load.capacity_packets
        cure = f"lower --rate to {room:.2g}"
        if logged:
            cure = f"keep one flow with --select, scale it with --mean-mbit-s {room * mbit_s:.2g}"
        cure += ", or choose a faster --profile"
        if not room:
            cure = "the channel is too weak for any send: check its level (--reference-db)"
        warnings.append(
            f"the offered load, {load.offered_packets * mbit_s:.3g} Mbit/s, is more than the "
            f"{load.capacity_packets * mbit_s:.3g} Mbit/s that the link can carry, so packets will "
            f"be dropped whatever the controller does; {cure}"
        )
    if load.burst_packets > profile.buffer_packets:
        stable = load.offered_packets < load.capacity_packets
        needed = load.backlog_packets if stable else load.burst_packets
        cures = [f"give --buffer {needed}"] if needed <= MAX_BUFFER_PACKETS else []
        cures += ["spread frames with --pace", "lower --scale"] if logged else ["lower --rate"]
        warnings.append(
            f"frames or bursts of up to {load.burst_packets:,} packets exceed the buffer of "
            f"{profile.buffer_packets}, so {100 * load.excess_share:.2g}% of the packets are "
            f"dropped on arrival; {', or '.join(cures)}"
        )
    return warnings
