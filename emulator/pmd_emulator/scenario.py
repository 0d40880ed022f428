"""A scenario: a profile with its traffic and its channel."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pmd.config.options import Table, as_table, build
from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.slot_fit import fit_warnings
from pmd_emulator.collisions import Collisions
from pmd_emulator.faults import Faults, faults_of
from pmd_emulator.generated import (
    generated_channel,
    generated_collisions,
    generated_others,
    generated_traffic,
)
from pmd_emulator.hearing import Hearing, hearing_of
from pmd_emulator.settings import ChannelSettings, RunSettings, TrafficSettings
from pmd_emulator.traffic import Poisson
from pmd_traces.blocks import Source
from pmd_traces.loading import KINDS, Shift, load_trace
from pmd_traces.slots.overload import capacity_packets, load_warnings, measure_load

DEFAULT_SLOTS = 20_000
# A run this long, with at most this many packets a slot, uses leases unless it is told not to.
LONG_SLOTS, SPARSE_PACKETS = 50_000, 0.05
NO_OTHERS = Poisson(0.0)
# The [channel] keys that only lose packets.
LOSS_KEYS = ("collision_share", "radio_error_db", "jammed_s", "overload_dbm", "stops_at_loss")


@dataclass(frozen=True)
class Scenario:
    """`notes` tell the user what was assumed. `warnings` go first in a report.

    Without `hearing`, the radio is told the true gain in every slot. `others` are the packets
    that cross the air of a radio with a tail outside its queue.
    """

    profile: Profile
    traffic: Source
    channel: Source
    slots: int = DEFAULT_SLOTS
    seed: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    radio_error_db: float = 0.0
    hearing: Hearing | None = None
    leases: bool = False
    collisions: Collisions = field(default_factory=Collisions)
    faults: Faults | None = None
    others: Source = NO_OTHERS
    overloaded: bool = False
    shift: Shift | None = None


def build_scenario(
    profile: Profile,
    tables: Table,
    default_slots: int = DEFAULT_SLOTS,
    recorded: Mapping[str, Source] | None = None,
) -> Scenario:
    """A run lasts `run.slots`; else as long as the traffic trace, or else the channel trace.

    `recorded` sources, by kind, take the place of generated ones.
    """
    run = build(RunSettings, tables.get("run", {}), "run")
    channel_settings = build(ChannelSettings, tables.get("channel", {}), "channel")
    traffic_settings = build(TrafficSettings, tables.get("traffic", {}), "traffic")
    _check_tail(profile, tables, traffic_settings, channel_settings)
    sources = {
        "traffic": generated_traffic(profile, traffic_settings),
        "others": generated_others(profile, traffic_settings),
        "channel": generated_channel(profile, channel_settings),
        **(recorded or {}),
    }
    slots, notes, warnings, shift = run.slots, [], [], None
    # A trace is judged whole, and a generated source by a sample.
    judged_slots = dict.fromkeys(KINDS, max(default_slots, DEFAULT_SLOTS))
    for kind in KINDS:
        if f"{kind}_trace" in tables:
            trace = load_trace(kind, tables, profile)
            trace = trace if slots else trace.played_once()
            sources[kind], slots = trace.source, slots or trace.slots
            sources["others"] = trace.others or sources["others"]
            shift = trace.shift or shift
            judged_slots[kind] = max(trace.slots, DEFAULT_SLOTS)
            notes += [f"{kind}: {note}" for note in trace.notes()]
            warnings += [f"{kind}: {warning}" for warning in trace.info["warnings"]]
            if trace.slots < slots:
                notes.append(f"{kind}: the trace has {trace.slots:,} slots, and loops")
    slots = slots or default_slots
    collisions = generated_collisions(profile, channel_settings)
    capacity = (1 - collisions.mean_share) * capacity_packets(
        profile, sources["channel"], min(slots, judged_slots["channel"]), run.seed
    )
    load = measure_load(
        profile, sources["traffic"], min(slots, judged_slots["traffic"]), capacity, run.seed
    )
    leases = run.leases
    if leases is None and slots >= LONG_SLOTS and load.offered_packets <= SPARSE_PACKETS:
        leases = True
        notes.append(
            "the run is long and sparse, so the radio uses leases; --no-leases asks in every slot"
        )
    return Scenario(
        profile,
        sources["traffic"],
        sources["channel"],
        slots,
        run.seed,
        tuple(notes),
        (
            *fit_warnings(profile),
            *load_warnings(load, profile, "traffic_trace" in tables),
            *warnings,
        ),
        channel_settings.radio_error_db,
        hearing_of(profile, channel_settings, "channel_trace" in tables),
        bool(leases),
        collisions,
        faults_of(profile, channel_settings),
        sources["others"],
        load.offered_packets > load.capacity_packets,
        shift,
    )


def _check_tail(
    profile: Profile, tables: Table, traffic: TrafficSettings, channel: ChannelSettings
) -> None:
    """Refuses what would have no effect on this kind of radio."""
    if "traffic_trace" in tables and "device" in as_table(tables["traffic_trace"], "traffic_trace"):
        if not profile.has_tail:
            raise InputError(
                f"--device is for a radio with a tail, and profile {profile.name} has none; give "
                "such a --profile, or keep the device's own packets with --select"
            )
        if traffic.other_rate_packets or traffic.other_periods_ms:
            raise InputError(
                "with --device the trace gives the other packets; "
                "leave out --other-rate and --other-periods-ms"
            )
    for key in LOSS_KEYS if profile.has_tail else ():
        if getattr(channel, key) != getattr(ChannelSettings, key):
            raise InputError(
                "a radio with a tail retries by itself, so no loss is emulated; "
                f"leave out --{key.replace('_', '-')}"
            )
