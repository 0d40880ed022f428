"""The traffic of Figure 8: video at 30 frames/s and 1.7 Mbit/s, and its blend with Poisson."""

import itertools
from pathlib import Path

import numpy as np

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd_emulator.sources import Looped, values
from pmd_emulator.traffic import Video
from pmd_traces.blocks import Block
from pmd_traces.samples.reading import read_samples
from pmd_traces.settings import SIZE_UNITS_BITS, TrafficTraceSettings

FRAMES_PER_S = 30
RATE_BIT_S = 1.7e6


def read_frame_sizes_bytes(path: Path) -> Array:
    settings = TrafficTraceSettings(file=str(path), frames_per_s=FRAMES_PER_S)
    try:
        samples = read_samples(settings)
    except InputError as error:
        raise InputError(
            f"no frames in {error}. --video takes no reading flags: give a table that names its "
            "unit, or an Evalvid trace, which has the bytes in its third column"
        ) from None
    if samples.value.unit not in SIZE_UNITS_BITS or not samples.values.any():
        raise InputError(f"{path} has no frames with a size in bits or bytes; give a frame trace")
    return samples.values * SIZE_UNITS_BITS[samples.value.unit] / 8


def rate_packets(profile: Profile) -> float:
    return RATE_BIT_S * profile.slot_s / profile.packet_bits


def video_arrivals(sizes_bytes: Array | None, profile: Profile, slots: int, seed: int) -> Block:
    """Packets in each slot. The clip loops, and each frame arrives whole."""
    frames_per_slot = FRAMES_PER_S * profile.slot_s
    if sizes_bytes is None:
        source = Video(rate_packets(profile), frames_per_slot)
        return np.array(list(itertools.islice(values(source, np.random.default_rng(seed)), slots)))
    frames_before = np.ceil(np.arange(slots + 1) * frames_per_slot - 1e-9).astype(int)
    packets = sizes_bytes / sizes_bytes.mean() * rate_packets(profile) / frames_per_slot
    packets_before = np.append(0, np.resize(packets, frames_before[-1]).cumsum())
    whole_packets: Block = np.floor(packets_before[frames_before] + 1e-6).astype(int)
    return np.diff(whole_packets)


def blend(video: Block, video_share: float, profile: Profile, seed: int) -> Looped:
    """Each slot is the video's with chance `video_share`, and otherwise Poisson."""
    random = np.random.default_rng([seed, 8])
    poisson = random.poisson(rate_packets(profile), len(video))
    return Looped(np.where(random.random(len(video)) < video_share, video, poisson))
