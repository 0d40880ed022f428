"""The report's figures."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pmd.config.profile import Profile
from pmd.errors import printable
from pmd.model.power_states import PowerStates
from pmd_tools.compare.bounds import Limit
from pmd_tools.compare.curve import Point, lower_hull, read_at
from pmd_tools.compare.history import History

WIDTH_IN = 10.5
MAX_DELAY_STEPS = 500
COST_LABEL = "buffer cost, packets"


def colour(number: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their pale twins."""
    return colormaps["tab20"]((2 * number + number // 10) % 20)


def power_delay(
    runs: Mapping[str, Sequence[Sequence[Point]]],
    limits: Mapping[str, Sequence[Limit]],
    target_packets: float | None,
) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 4.8), layout="constrained")
    by_cost, by_delay = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for number, (name, by_seed) in enumerate(runs.items()):
        hulls = [lower_hull(points) for points in by_seed]
        if target_packets:
            hulls = [_around(hull, target_packets) for hull in hulls]
        costs, powers_mw = _mean_curve(hulls, target_packets or 0.0)
        ends = [0, len(costs) - 1]
        by_cost.plot(costs, powers_mw, "o-", c=colour(number), label=name, ms=5, markevery=ends)
        delivering = [point for point in hulls[0] if point.mean_delay_ms]
        pairs = sorted((point.mean_delay_ms, point.power_mw) for point in delivering)
        by_delay.plot(*np.reshape(pairs, (-1, 2)).T, "o-", c=colour(number), ms=4)
    for name, found in limits.items():
        means_mw = {
            target: statistics.fmean(limit.powers_mw.get(target, math.inf) for limit in found)
            for target in found[0].powers_mw
        }
        if finite := {target: mw for target, mw in means_mw.items() if mw < math.inf}:
            style = "k--" if name == "optimum" else "k:"
            by_cost.plot(list(finite), list(finite.values()), style, marker="_", label=name)
    if target_packets:
        by_cost.axvline(target_packets, c="0.6", lw=1, label="target", zorder=0)
    _finish(by_cost, COST_LABEL, "power, mW")
    _finish(by_delay, "mean delay, ms", "")
    for axes in (by_cost, by_delay):
        axes.set_xlim(left=0)
    _spread(by_cost)
    _legend(figure, by_cost)
    return figure


def _around(hull: list[Point], target_packets: float) -> list[Point]:
    """Without the far ends, which would squeeze the part that matters."""
    needed = read_at(hull, target_packets).runs
    return [p for p in hull if p in needed or 0.25 <= p.buffer_cost / target_packets <= 2.5]


def _mean_curve(
    hulls: Sequence[Sequence[Point]], target_packets: float
) -> tuple[list[float], list[float]]:
    """Over the costs that every seed covers; if there are none, the table's one point."""
    low = max(hull[0].buffer_cost for hull in hulls)
    high = min(hull[-1].buffer_cost for hull in hulls)
    if low >= high:
        readings = [read_at(hull, target_packets) for hull in hulls]
        cost = statistics.fmean(reading.buffer_cost for reading in readings)
        return [cost], [statistics.fmean(reading.power_mw for reading in readings)]
    costs = np.linspace(low, high, 100).tolist()
    return costs, [statistics.fmean(read_at(h, cost).power_mw for h in hulls) for cost in costs]


def learning(histories: Mapping[str, History], target_packets: float | None) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 4), layout="constrained")
    power, cost = figure.subplots(1, 2, sharex=True)
    for number, (name, history) in enumerate(histories.items()):
        slots, powers_mw, costs = zip(*history.means, strict=True)
        power.semilogx(slots, powers_mw, c=colour(number))
        cost.semilogx(slots, costs, c=colour(number), label=name)
    if target_packets:
        cost.axhline(target_packets, c="0.6", lw=1, label="target", zorder=0)
    for axes, label in ((power, "power, mW"), (cost, COST_LABEL)):
        _finish(axes, "slots since the start", label)
        axes.xaxis.set_major_formatter(FuncFormatter(_plain))
        axes.xaxis.set_minor_formatter(NullFormatter())
        _spread(axes)
    _legend(figure, cost)
    return figure


def delays(histories: Mapping[str, History]) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 3.8), layout="constrained")
    axes = figure.subplots()
    for number, (name, history) in enumerate(histories.items()):
        totals = history.totals
        if totals.waits:
            slots, counts = np.array(sorted(totals.waits.items())).T
            shares = 100 * counts[::-1].cumsum()[::-1] / counts.sum()
            kept = np.unique(np.linspace(0, len(slots) - 1, MAX_DELAY_STEPS).astype(int))
            steps = np.append(0, slots[kept] * totals.slot_ms), np.append(100, shares[kept])
            axes.step(*steps, c=colour(number), label=name)
    _finish(axes, "delay, ms", "packets that wait at least this long, %")
    if axes.lines:
        axes.set_yscale("log")
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(FuncFormatter(_plain))
        axes.yaxis.set_minor_formatter(NullFormatter())
        _legend(figure, axes)
    else:
        axes.text(0.5, 0.5, "no packet was delivered", ha="center", transform=axes.transAxes)
    return figure


def timeline(history: History, profile: Profile, number: int) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 4.2), layout="constrained")
    buffer, channel, radio = figure.subplots(3, sharex=True, height_ratios=(3, 2, 1.4))
    log, names = history.ending, PowerStates(profile).names
    edges_s = (history.ending_slot + np.arange(len(log["buffer"]) + 1)) * profile.slot_s
    buffer.stairs(
        log["buffer"], edges_s, fill=True, color=colour(number), alpha=0.4, label="queued"
    )
    buffer.stairs(log["sent"], edges_s, fill=True, color=colour(number), label="sent")
    if (drops := np.flatnonzero(log["dropped"])).size:
        buffer.plot(edges_s[drops + 1], [profile.buffer_packets] * drops.size, "kx", label="drops")
    buffer.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    channel.stairs(log["gain_db"], edges_s, baseline=None, color="0.25")
    lowest = len(names) - 1
    radio.stairs(lowest - log["state"], edges_s, baseline=None, color=colour(number), lw=1.5)
    labels = [printable(name)[:20] for name in reversed(names)]
    radio.set_yticks(range(len(names)), labels, parse_math=False)
    radio.set(ylim=(-0.3, lowest + 0.3), xlim=(edges_s[0], edges_s[-1]))
    radio.ticklabel_format(axis="x", useOffset=False, style="plain")
    _finish(buffer, "", "buffer, packets")
    _finish(channel, "", "gain, dB")
    _finish(radio, "time, s", "radio")
    _legend(figure, buffer)
    return figure


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _spread(axes: Axes) -> None:
    """A log scale, if one wasteful policy would flatten the rest."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > 4 * low:
        axes.set_yscale("log")
        steps = (1, 1.5, 2, 3, 5, 7) if high < 30 * low else (1, 3)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_major_formatter(FuncFormatter(_plain))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _plain(value: float, _position: int) -> str:
    return f"{value:,.10g}"


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    legend = figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
