"""Logged levels as channel gain in each slot."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pmd.config.profile import Profile
from pmd.errors import InputError
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.wire.protocol import MAX_GAIN_DB, MIN_GAIN_DB
from pmd_traces.blocks import BLOCK_SLOTS, RELATIVE_ROUNDING, ROUNDING_SLOTS, Block, rounding_slots
from pmd_traces.samples.reading import Samples
from pmd_traces.samples.value_checks import warn_of_a_lone_peak
from pmd_traces.settings import ChannelTraceSettings

# The SNR usually taken for 10 % block errors at LTE's CQI 1 to 15. No standard fixes it.
CQI_SNR_DB = (-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7)
LQI_SPAN_DB = 40
DEFAULT_TX_POWER_DBM = 20.0
OUTAGE_DEPTH_DB = 20.0


@dataclass(frozen=True)
class LoggedChannel:
    """A slot has the last gain logged before its end, or one on the line to the next."""

    times_slots: Array
    gains_db: Array
    period_slots: float
    interpolated: bool = False

    def blocks(self, random: np.random.Generator) -> Iterator[Block]:
        for start in itertools.count(0, BLOCK_SLOTS):
            yield self.gains_db_in(np.arange(start, start + BLOCK_SLOTS))

    def gains(self, random: np.random.Generator) -> Callable[[int], float]:
        return self.gain_db_at

    def gain_db_at(self, slot: int) -> float:
        end = (slot + 1 - max(ROUNDING_SLOTS, RELATIVE_ROUNDING * slot)) % self.period_slots
        if self.interpolated:
            return float(np.interp(end, self.times_slots, self.gains_db))
        return float(self.gains_db[self.times_slots.searchsorted(end, side="right") - 1])

    def gains_db_in(self, slots: Block) -> Array:
        ends: Array = (slots + 1 - rounding_slots(slots)) % self.period_slots
        if self.interpolated:
            return np.asarray(np.interp(ends, self.times_slots, self.gains_db))
        return self.gains_db[self.times_slots.searchsorted(ends, side="right") - 1]


def logged_channel(
    samples: Samples, settings: ChannelTraceSettings, profile: Profile
) -> tuple[LoggedChannel, float]:
    """The source, and the reference level: gain = level - reference."""
    levels_db, notes = samples.values, samples.findings.notes
    outage = np.zeros(len(levels_db), bool)
    if samples.value.unit == "cqi":
        outage = levels_db < 0.5
        levels_db = np.interp(levels_db, np.arange(1, 16), CQI_SNR_DB)
        notes.append(
            f"CQI 1 to 15 is taken as an SNR of {CQI_SNR_DB[0]} to {CQI_SNR_DB[-1]} dB, "
            f"and 0 as an outage ({outage.mean():.1%} of the samples)"
        )
    elif samples.value.unit == "lqi":
        levels_db = levels_db * LQI_SPAN_DB / 255
        samples.findings.warnings.append(
            f"LQI 0 to 255 is taken to span {LQI_SPAN_DB} dB, but each maker has its own scale, so "
            "the depth of the fades is a guess; log the RSSI if you can"
        )
    elif samples.value.unit == "linear":
        outage = levels_db == 0
        levels_db = 10 * np.log10(np.where(outage, 1, levels_db))
    if samples.value.kind == "loss" and np.median(levels_db) > 0:
        levels_db = -levels_db
        notes.append("the level is minus the loss")
    for sign in (1, -1):
        powers = ~outage * 10 ** (sign * levels_db.clip(-300, 300) / 10)
        warn_of_a_lone_peak(powers, "level", samples, samples.findings)
    usable_db = levels_db if outage.all() else levels_db[~outage]
    reference_db, why = _reference_db(samples, usable_db, settings, profile)
    notes.append(f"reference level {reference_db:.2f}, {why}: gain = level - reference")
    gains_db = levels_db - reference_db
    if outage.any():
        gains_db[outage] = RadioModel(profile).outage_db - OUTAGE_DEPTH_DB
    gains_db.clip(MIN_GAIN_DB, MAX_GAIN_DB, out=gains_db)
    period_slots = samples.period_slots(profile.slot_s)
    times_slots = samples.times_s / profile.slot_s
    if hidden := _count_hidden(times_slots):
        notes.append(f"{hidden:,} levels are not played, as a later one falls in the same slot")
    return LoggedChannel(times_slots, gains_db, period_slots, settings.interpolate), reference_db


def _count_hidden(times_slots: Array) -> int:
    slots = times_slots + ROUNDING_SLOTS
    np.floor(slots, out=slots)
    return int((slots[1:] == slots[:-1]).sum())


def _reference_db(
    samples: Samples, levels_db: Array, settings: ChannelTraceSettings, profile: Profile
) -> tuple[float, str]:
    kind, floor_dbm, tx_dbm = samples.value.kind, settings.noise_floor_dbm, settings.tx_power_dbm
    if settings.reference_db is not None:
        return settings.reference_db, "as given"
    if (median_db := settings.median_gain_db) is not None:
        offset_db = float(np.median(levels_db)) - median_db
        return offset_db, f"which puts the trace's median at {median_db:g} dB"
    if floor_dbm is None and tx_dbm is None:
        if kind == "gain":
            return 0.0, "since the column is a gain already"
        offset_db = float(np.median(levels_db) - np.median(profile.channel_gains_db))
        return offset_db, "which puts the trace's median at the profile's (--reference-db)"
    relative = kind in ("gain", "loss") or samples.value.unit == "lqi"
    if relative or (floor_dbm is not None and samples.value.unit != "dbm"):
        raise InputError(
            f"{settings.file} holds no received power in dBm; shift it with --reference-db"
            + ("" if relative else ", or give --tx-power-dbm alone")
        )
    sent = f"sent at {tx_dbm:g} dBm" if tx_dbm is not None else ""
    if tx_dbm is None:
        tx_dbm = DEFAULT_TX_POWER_DBM
        sent = f"assumed sent at {tx_dbm:g} dBm (--tx-power-dbm)"
    if samples.value.unit == "dbm" and floor_dbm is None:
        return tx_dbm, f"for a signal {sent}"
    reference_db = tx_dbm + (floor_dbm or 0.0) - profile.noise_dbm
    return reference_db, f"which keeps the SNR of a signal {sent}"
