"""From a trace's settings to a source, with an account of how the file was read."""

import math
from typing import Any, NamedTuple

import numpy as np

from pmd.config.options import Table, as_table, build
from pmd.config.profile import Profile
from pmd_traces.blocks import Source
from pmd_traces.samples.reading import Samples, read_samples
from pmd_traces.settings import TIME_UNITS_S, ChannelTraceSettings, TrafficTraceSettings
from pmd_traces.slots.arrivals import LoggedTraffic, logged_traffic
from pmd_traces.slots.exchanges import logged_exchanges
from pmd_traces.slots.gains import DEFAULT_TX_POWER_DBM, logged_channel

KINDS = ("traffic", "channel")
FIRST_SAMPLES = 5


class Shift(NamedTuple):
    """How far a logged signal was moved, unasked, to reach the profile's level."""

    db: float
    text: str


class Trace(NamedTuple):
    """`info` is what `pmd trace info` prints. `others` are the exchanges that no --device began."""

    source: Source
    slots: int
    info: dict[str, Any]
    samples: Samples
    others: LoggedTraffic | None = None
    shift: Shift | None = None

    def played_once(self) -> "Trace":
        """With a loop of whole slots, or the next one's first rows would fall in the last slot."""
        if not isinstance(self.source, LoggedTraffic):
            return self
        others = self.others and self.others.with_period(self.slots)
        return self._replace(source=self.source.with_period(self.slots), others=others)

    def notes(self) -> list[str]:
        info = self.info
        mean = f"{info.get('mean_mbit_s', 0):.3g} Mbit/s"
        if "mean_value" in info:
            mean = f"mean {info['mean_value']:.4g} {info['value_unit']}"
        return [
            f"{info['format']}; {info['samples']:,} samples, {info['duration_s']:.6g} s, {mean}",
            *info["notes"],
            *(
                f"rows skipped, {why}: {n:,}"
                for why, n in info["skipped"].items()
                if why != "blank"
            ),
        ]


def trace_settings(kind: str, tables: Table) -> TrafficTraceSettings | ChannelTraceSettings:
    where = f"{kind}_trace"
    table = dict(as_table(tables[where], where))
    for key in ("time_column", "value_column", "select"):
        if type(table.get(key)) is int:
            table[key] = str(table[key])
    for key in ("time_unit", "value_unit"):
        if isinstance(table.get(key), str):
            table[key] = table[key].lower()
    if kind == "channel":
        return build(ChannelTraceSettings, table, where)
    if "frames_per_s" in tables.get("traffic", {}):
        table["frames_per_s"] = tables["traffic"]["frames_per_s"]
    return build(TrafficTraceSettings, table, where)


def load_trace(kind: str, tables: Table, profile: Profile) -> Trace:
    settings = trace_settings(kind, tables)
    samples = read_samples(settings)
    gaps = _gaps(samples)
    if len(samples.values) > 11 and 0 < samples.duration_s < profile.slot_s:
        samples.findings.warnings.append(
            f"all {len(samples.values):,} samples fall in one slot; check --time-unit"
        )
    source: Source
    others = shift = None
    if isinstance(settings, TrafficTraceSettings):
        source, mean_mbit_s = logged_traffic(samples, settings, profile)
        if settings.device is not None:
            source, others = logged_exchanges(samples, profile)
        elif profile.has_tail and not (settings.select and settings.packet_per_row):
            samples.findings.notes.append(
                "every row counts as the device's own, and can be held; for a log of packets in "
                "both directions, give --device"
            )
        figures = {"mean_mbit_s": mean_mbit_s}
    else:
        source, reference_db = logged_channel(samples, settings, profile)
        shift = _shift(samples, settings, profile, reference_db)
        figures = {"mean_value": float(samples.values.mean()), "reference_db": reference_db}
    slots = max(math.ceil(samples.period_slots(profile.slot_s) - 1e-3), 1)
    info = {
        "kind": kind,
        **samples.description,
        "samples": len(samples.values),
        "duration_s": round(samples.duration_s, 9),
        "slots": slots,
        **figures,
        "first_samples": [
            {"time_s": float(samples.times_s[n]), "value": float(samples.values[n])}
            for n in range(min(FIRST_SAMPLES, len(samples.values)))
        ],
        "gaps": gaps,
        "skipped": dict(samples.findings.skipped),
        "notes": samples.findings.notes,
        "warnings": samples.findings.warnings,
    }
    return Trace(source, slots, info, samples, others, shift)


def _shift(
    samples: Samples, settings: ChannelTraceSettings, profile: Profile, reference_db: float
) -> Shift | None:
    given = (settings.reference_db, settings.median_gain_db)
    given_dbm = (settings.tx_power_dbm, settings.noise_floor_dbm)
    if samples.value.kind == "gain" or {*given, *given_dbm} != {None}:
        return None
    real_db, sender = DEFAULT_TX_POWER_DBM, f", if it was sent at {DEFAULT_TX_POWER_DBM:g} dBm"
    cure = "the sender's power as --tx-power-dbm"
    if samples.value.kind == "loss":
        real_db, sender, cure = 0.0, "", "--reference-db 0"
    elif samples.value.unit != "dbm":
        real_db -= profile.noise_dbm
    elif profile.qam:
        # Such a profile's noise is not a real receiver's, so only the SNR carries over.
        cure += ", and --noise-floor-dbm"
    shift_db = real_db - reference_db
    return Shift(
        shift_db,
        f"The signal is shifted to the profile's level: {abs(shift_db):.1f} dB "
        f"{'stronger' if shift_db > 0 else 'weaker'} than logged{sender}. "
        f"To keep its real level, give {cure}.",
    )


def readable_time_unit(duration_s: float) -> tuple[str, float]:
    """The largest unit of which a duration has a few, and its length in s."""
    unit = next((u for u in ("days", "h", "min") if duration_s >= 3 * TIME_UNITS_S[u]), "s")
    return unit, TIME_UNITS_S[unit]


def _gaps(samples: Samples) -> dict[str, float]:
    """A gap is a silence of over a second, and over five mean steps."""
    steps_s = np.diff(samples.times_s)
    if not steps_s.any():
        if len(steps_s):
            samples.findings.warnings.append("all rows have one time; give --interval-ms")
        return {"count": 0, "longest_s": 0.0, "longest_at_s": 0.0}
    if len(steps_s) > 20 and (steps_s == 0).mean() > 0.5 and steps_s[steps_s > 0].min() >= 1:
        advice = "--pace" if samples.value.kind == "size" else "--select"
        samples.findings.warnings.append(
            f"the clock moves by {steps_s[steps_s > 0].min():g} s or more, so most rows share a "
            f"time; export more digits, or give --interval-ms or {advice}"
        )
    at = int(steps_s.argmax())
    longest_s, at_s = float(steps_s[at]), float(samples.times_s[at])
    count = int((steps_s > max(1.0, 5 * (samples.step_s or float(steps_s.mean())))).sum())
    text = f"the longest gap is {longest_s:.4g} s, from {at_s:.6g} s"
    if longest_s > max(60.0, 0.8 * samples.duration_s) and len(steps_s) > 2:
        samples.findings.warnings.append(f"{text}: most of the trace. Is a timestamp wrong?")
    elif count:
        samples.findings.notes.append(text)
    return {"count": count, "longest_s": longest_s, "longest_at_s": at_s}
