"""From the [traffic] and [channel] tables to the sources that they describe."""

import numpy as np

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd_emulator import channels, traffic
from pmd_emulator.collisions import Collisions
from pmd_emulator.settings import ChannelSettings, TrafficSettings
from pmd_traces.blocks import Source

DEFAULT_FRAMES_PER_S = 30.0
DEFAULT_RICE_FACTOR = 3.0
DEFAULT_PERIOD_MS = 1000.0
DEFAULT_SPURT_S, DEFAULT_QUIET_S, DEFAULT_STEP_S, DEFAULT_WALK_PERIOD_S = 2.0, 8.0, 10.0, 60.0
# As shares of the radio's usual rate.
DEFAULT_STEP_SHARES = (0.01, 0.05, 0.25, 1.0)


def generated_traffic(profile: Profile, settings: TrafficSettings) -> Source:
    rate_packets = settings.rate_packets
    if settings.model == "timers":
        return _timers(profile, settings)
    if settings.model == "modulated":
        return traffic.Modulated(rate_packets)
    if rate_packets is None:
        rate_packets = RadioModel(profile).usual_rate_packets
    if settings.model == "spurts":
        spurt_rate_packets, quiet_rate_packets = settings.rates_packets or (rate_packets, 0.0)
        return traffic.Spurts(
            spurt_rate_packets,
            quiet_rate_packets,
            _slots(profile, "traffic.spurt_s", settings.spurt_s or DEFAULT_SPURT_S),
            _slots(profile, "traffic.quiet_s", settings.quiet_s or DEFAULT_QUIET_S),
        )
    if settings.model == "steps":
        return traffic.Steps(
            settings.rates_packets or tuple(rate_packets * share for share in DEFAULT_STEP_SHARES),
            _slots(profile, "traffic.step_s", settings.step_s or DEFAULT_STEP_S),
        )
    if settings.model == "video":
        frames_per_s = settings.frames_per_s or DEFAULT_FRAMES_PER_S
        return traffic.Video(rate_packets, frames_per_s * profile.slot_s)
    return (traffic.Poisson if settings.model == "poisson" else traffic.Constant)(rate_packets)


def generated_others(profile: Profile, settings: TrafficSettings) -> Source:
    """The packets that cross the air outside the queue."""
    if (settings.other_rate_packets or settings.other_periods_ms) and not profile.has_tail:
        raise InputError("other packets matter only to a radio with a tail; give such a --profile")
    if not settings.other_periods_ms:
        return traffic.Poisson(settings.other_rate_packets or 0.0)
    timers = TrafficSettings(
        model="timers", periods_ms=settings.other_periods_ms, jitter_ms=settings.jitter_ms
    )
    return _timers(profile, timers)


def _timers(profile: Profile, settings: TrafficSettings) -> Source:
    periods_ms, packets = (
        settings.periods_ms or (DEFAULT_PERIOD_MS,),
        settings.firing_packets or (1,),
    )
    return traffic.Timers(
        tuple(_slots(profile, "traffic.periods_ms", period_ms / 1e3) for period_ms in periods_ms),
        packets * len(periods_ms) if len(packets) == 1 else packets,
        (settings.jitter_ms or 0.0) / profile.slot_ms,
    )


def generated_channel(profile: Profile, settings: ChannelSettings) -> Source:
    channel = _channel_at_rest(profile, settings)
    if not settings.walk_db:
        return channel
    period_s = settings.walk_period_s or DEFAULT_WALK_PERIOD_S
    return channels.Walking(
        channel, settings.walk_db, _slots(profile, "channel.walk_period_s", period_s)
    )


def _channel_at_rest(profile: Profile, settings: ChannelSettings) -> Source:
    gains_db = profile.channel_gains_db
    if not settings.is_chain:
        mean_gain_db = settings.mean_gain_db
        if mean_gain_db is None:
            mean_gain_db = float(10 * np.log10(np.mean(10 ** (np.array(gains_db) / 10))))
        if settings.model == "still":
            return channels.Still(mean_gain_db)
        rice_factor = settings.rice_factor
        if rice_factor is None:
            rice_factor = DEFAULT_RICE_FACTOR if settings.model == "rician" else 0.0
        return channels.Fading(mean_gain_db, settings.doppler_hz * profile.slot_s, rice_factor)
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


def generated_collisions(profile: Profile, settings: ChannelSettings) -> Collisions:
    if not (settings.collision_burst_s and settings.collision_gap_s):
        return Collisions(settings.collision_share)
    return Collisions(
        settings.collision_share,
        _slots(profile, "channel.collision_burst_s", settings.collision_burst_s),
        _slots(profile, "channel.collision_gap_s", settings.collision_gap_s),
    )


def _slots(profile: Profile, key: str, time_s: float) -> float:
    if time_s < profile.slot_s:
        raise InputError(f"{key} is shorter than a slot of {profile.slot_ms:g} ms; lengthen it")
    return time_s / profile.slot_s
