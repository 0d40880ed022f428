"""Logged traffic and signal levels, as one value a slot."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmd.config.options import REQUIRED, option
from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.transmitter import Array
from pmd.protocol import MAX_GAIN_DB, MIN_GAIN_DB
from pmd_emulator.sources import Block

MAX_TRACE_SLOTS = 100_000_000
_TIME_COLUMNS = {"time": 1.0, "time_s": 1.0, "time_ms": 1e-3, "local_timestamp": 1e-6}
_SIZE_COLUMNS = {"bytes": 8.0, "length": 8.0, "bits": 1.0}
_LEVEL_COLUMNS = {"rssi": 1.0, "rssi_dbm": 1.0, "gain_db": 1.0, "snr_db": 1.0}


@dataclass(frozen=True, kw_only=True)
class TraceSettings:
    file: str = option(REQUIRED, "the trace file")
    reference_db: float | None = option(None, "the level that means a gain of 0 dB", -300, 300)


class Trace(NamedTuple):
    per_slot: Block
    notes: list[str]


def load_traffic(settings: TraceSettings, profile: Profile) -> Trace:
    slots, bits = _read(Path(settings.file), _SIZE_COLUMNS, profile)
    if bits.min() < 0:
        raise InputError(f"{settings.file} has a negative size; is it a traffic trace?")
    packets = np.cumsum(np.bincount(slots, bits)) // profile.packet_bits
    return Trace(np.diff(packets, prepend=0).astype(int), [f"{len(bits):,} samples"])


def load_channel(settings: TraceSettings, profile: Profile) -> Trace:
    slots, levels_db = _read(Path(settings.file), _LEVEL_COLUMNS, profile)
    reference_db = settings.reference_db
    if reference_db is None:
        reference_db = float(np.median(levels_db) - np.median(profile.channel_gains_db))
    latest = slots.searchsorted(np.arange(slots[-1] + 1), side="right") - 1
    gains_db = np.clip(levels_db[latest] - reference_db, MIN_GAIN_DB, MAX_GAIN_DB)
    return Trace(gains_db, [f"reference level {reference_db:.2f}: gain = level - reference"])


def _read(path: Path, value_columns: dict[str, float], profile: Profile) -> tuple[Block, Array]:
    try:
        lines = [line for line in path.read_text("utf-8-sig").splitlines() if line.strip()]
        if "," in lines[0]:
            header, *rows = csv.reader(lines)
            times_s = _column(path, header, rows, _TIME_COLUMNS)
            values = _column(path, header, rows, value_columns)
        else:
            frames = np.array([line.split()[2:] for line in lines], dtype=float)
            time_ms, size_bytes = frames.T
            times_s, values = time_ms / 1e3, size_bytes * value_columns["bytes"]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (ValueError, LookupError, csv.Error):
        raise InputError(f"{path} is neither CSV with a header nor a frame trace") from None
    if not len(values):
        raise InputError(f"{path} has a header and no samples")
    order = np.argsort(times_s, kind="stable")
    slots = np.floor((times_s[order] - times_s.min()) / profile.slot_s + 1e-6)
    if not (slots[-1] < MAX_TRACE_SLOTS and np.isfinite(values).all()):
        raise InputError(f"{path} has a wild time or value; the limit is {MAX_TRACE_SLOTS:,} slots")
    return slots.astype(int), values[order]


def _column(path: Path, header: list[str], rows: list[list[str]], known: dict[str, float]) -> Array:
    for index, name in enumerate(header):
        if scale := known.get(name.strip().lower()):
            return np.array([float(row[index]) * scale for row in rows])
    raise InputError(f"{path} needs a column named one of {', '.join(known)}")
