"""A scenario: a profile with its traffic and its channel."""

from dataclasses import dataclass

import numpy as np

from pmd.config.options import Table, build
from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd_emulator import channels, traffic
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_emulator.sources import Looped, Source
from pmd_emulator.traces import TraceSettings, load_channel, load_traffic

DEFAULT_SLOTS = 20_000
DEFAULT_FRAMES_PER_S = 30.0


@dataclass(frozen=True)
class Scenario:
    """`notes` tell the user what was assumed. `warnings` go first in a report."""

    profile: Profile
    traffic: Source
    channel: Source
    slots: int = DEFAULT_SLOTS
    seed: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def build_scenario(profile: Profile, tables: Table, default_slots: int = DEFAULT_SLOTS) -> Scenario:
    """A run lasts `run.slots`; else as long as the traffic trace, or else the channel trace."""
    run = build(RunSettings, tables.get("run", {}), "run")
    sources = {
        "traffic": generated_traffic(
            profile, build(TrafficSettings, tables.get("traffic", {}), "traffic")
        ),
        "channel": generated_channel(
            profile, build(ChannelSettings, tables.get("channel", {}), "channel")
        ),
    }
    slots, notes = run.slots, []
    for kind, load in (("traffic", load_traffic), ("channel", load_channel)):
        if f"{kind}_trace" in tables:
            trace = load(build(TraceSettings, tables[f"{kind}_trace"], f"{kind}_trace"), profile)
            sources[kind] = Looped(trace.per_slot)
            slots = slots or len(trace.per_slot)
            notes += [f"{kind}: {note}" for note in trace.notes]
            if len(trace.per_slot) < slots:
                notes.append(f"{kind}: the trace has {len(trace.per_slot):,} slots, and loops")
    return Scenario(
        profile,
        sources["traffic"],
        sources["channel"],
        slots or default_slots,
        run.seed,
        tuple(notes),
    )


def generated_traffic(profile: Profile, settings: TrafficSettings) -> Source:
    rate_packets = settings.rate_packets
    if settings.model == "modulated":
        return traffic.Modulated(rate_packets)
    if rate_packets is None:
        rate_packets = RadioModel(profile).max_packets / 5
    if settings.model == "video":
        frames_per_s = settings.frames_per_s or DEFAULT_FRAMES_PER_S
        return traffic.Video(rate_packets, frames_per_s * profile.slot_s)
    return (traffic.Poisson if settings.model == "poisson" else traffic.Constant)(rate_packets)


def generated_channel(profile: Profile, settings: ChannelSettings) -> Source:
    gains_db = profile.channel_gains_db
    if settings.model == "rayleigh":
        mean_gain_db = settings.mean_gain_db
        if mean_gain_db is None:
            mean_gain_db = float(10 * np.log10(np.mean(10 ** (np.array(gains_db) / 10))))
        return channels.Rayleigh(mean_gain_db, settings.doppler_hz * profile.slot_s)
    matrix = channels.neighbour_matrix(len(gains_db))
    if settings.matrix:
        if {len(settings.matrix), *map(len, settings.matrix)} != {len(gains_db)}:
            raise InputError(
                f"channel.matrix must be {len(gains_db)} by {len(gains_db)}: "
                "a row and a column for each of the profile's channel states"
            )
        matrix = np.array(settings.matrix)
        matrix /= matrix.sum(axis=1, keepdims=True)
    return (channels.Chain if settings.model == "chain" else channels.Drifting)(gains_db, matrix)
