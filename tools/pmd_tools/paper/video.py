"""The traffic of Figure 8: video at 30 frames/s and 1.7 Mbit/s, and its blend with Poisson."""

import itertools
from pathlib import Path

import numpy as np

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd_emulator.sources import Block, Looped, values
from pmd_emulator.traffic import Video

FRAMES_PER_S = 30
RATE_BIT_S = 1.7e6


def read_frame_sizes_bytes(path: Path) -> Array:
    cure = "give an EvalVid trace, with lines of: frame, type, bytes, packets, send time"
    try:
        lines = path.read_text("utf-8-sig").splitlines()
        sizes = np.array([float(line.split()[2]) for line in lines if line.strip()])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (ValueError, IndexError):
        raise InputError(f"{path} has a line with no size in its third column; {cure}") from None
    if not (0 < sizes.sum() < np.inf and sizes.min() >= 0):
        raise InputError(f"{path} has no frames, or an impossible size; {cure}")
    return sizes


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
