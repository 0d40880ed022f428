"""A trace as it was read, above what a run is given of it."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmd.config.profile import Profile
from pmd.errors import printable
from pmd.model.transmitter import Array
from pmd_traces.loading import Trace, readable_time_unit
from pmd_traces.slots.arrivals import LoggedTraffic
from pmd_traces.slots.gains import LoggedChannel

MAX_DOTS = 5000
BINS = 500
_SPELLINGS = {"dbm": "dBm", "db": "dB", "cqi": "CQI", "mbit/s": "Mbit/s", "gbit/s": "Gbit/s"}


def trace_figure(trace: Trace, name: str, profile: Profile) -> Figure:
    info, samples = trace.info, trace.samples
    figure = Figure(figsize=(10.5, 6), layout="constrained")
    read, played = figure.subplots(2, 1, sharex=True)
    unit, unit_s = readable_time_unit(samples.duration_s)
    _draw_samples(read, samples.times_s / unit_s, samples.values)
    title = f"{name}: {info['samples']:,} samples of {info['value_column'] or 'one a row'}"
    read.set_title(printable(title), loc="left", parse_math=False)
    read.set_ylabel(_SPELLINGS.get(info["value_unit"], info["value_unit"]))
    # A bin of traffic holds several samples, or it would only repeat the panel above.
    is_sizes = info["kind"] == "traffic" and "/" not in info["value_unit"]
    bins = min(BINS, max(info["samples"] // 10, 10)) if is_sizes else 4 * BINS
    edges = np.append(np.arange(0, trace.slots, -(-trace.slots // bins)), trace.slots)
    if isinstance(trace.source, LoggedTraffic):
        bits = np.diff(trace.source.bits_before_slots(edges))
        heights = bits / np.diff(edges) / profile.slot_s / 1e6
        played.set_ylabel("Mbit/s")
        played.set_title(f"offered load, in steps of {edges[1] * profile.slot_s:.3g} s", loc="left")
    else:
        assert isinstance(trace.source, LoggedChannel)
        heights = trace.source.gains_db_in(edges[:-1])
        played.set_ylabel("dB")
        played.set_title("gain; the grey lines are the profile's channel states", loc="left")
        for gain_db in profile.channel_gains_db:
            played.axhline(gain_db, c="0.8", lw=0.7, zorder=0)
    played.stairs(heights, edges * profile.slot_s / unit_s, baseline=None, color="C1", lw=1.2)
    played.set_xlabel(f"time, {unit}")
    if info["kind"] == "traffic":
        for axes in (read, played):
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return figure


def _draw_samples(axes: Axes, times: Array, values: Array) -> None:
    """Of very many, some by number, some by time, and the extremes, so that no glitch hides."""
    shown = np.arange(0, len(values), -(-len(values) // MAX_DOTS))
    if len(shown) < len(values):
        starts = np.linspace(0, len(values), BINS + 1).astype(int)
        extremes = [
            start + pick(values[start:end])
            for start, end in itertools.pairwise(starts)
            for pick in (np.argmin, np.argmax)
        ]
        quiet = times.searchsorted(np.linspace(0, times[-1], MAX_DOTS))
        shown = np.unique(np.concatenate([shown, extremes, quiet]))
    axes.plot(times[shown], values[shown], ".", ms=6 if len(shown) < 300 else 2)
