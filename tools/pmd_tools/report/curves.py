"""The figures of power against what it buys."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmd_tools.compare.bounds import Limit
from pmd_tools.compare.curve import Criterion, Point
from pmd_tools.report.style import (
    COST_LABEL,
    DELAY_LABEL,
    add_legend,
    colour,
    label_axes,
    log_if_wide,
)

LEAST_SPAN = 0.1
Runs = Mapping[str, Sequence[Sequence[Point]]]


def power_delay(runs: Runs, criterion: Criterion | None, compared: bool, width_in: float) -> Figure:
    """A comparison shows each policy's curve, and any other page each of its runs."""
    figure = Figure(figsize=(width_in, 4.4), layout="constrained")
    axes = figure.subplots()
    for number, (name, by_seed) in enumerate(runs.items()):
        if criterion and compared:
            _plot_mean(axes, by_seed, criterion, "mean_delay_ms", name, number)
        else:
            delivering = [point for point in by_seed[0] if point.mean_delay_ms]
            _plot_runs(axes, delivering, "mean_delay_ms", name, number)
    return _finish(
        figure,
        axes,
        DELAY_LABEL,
        criterion.value if criterion and criterion.by_delay else None,
    )


def power_cost(
    runs: Runs,
    limits: Mapping[str, Sequence[Limit]],
    target_packets: float | None,
    compared: bool,
    width_in: float,
) -> Figure:
    figure = Figure(figsize=(width_in, 4.4), layout="constrained")
    axes = figure.subplots()
    for number, (name, by_seed) in enumerate(runs.items()):
        if compared:
            criterion = Criterion(target_packets or by_seed[0][0].buffer_cost)
            _plot_mean(axes, by_seed, criterion, "buffer_cost", name, number)
        else:
            _plot_runs(axes, by_seed[0], "buffer_cost", name, number)
    for name, found in limits.items():
        means_mw = {
            target: statistics.fmean(limit.powers_mw.get(target, math.inf) for limit in found)
            for target in found[0].powers_mw
        }
        if finite := {target: mw for target, mw in means_mw.items() if mw < math.inf}:
            style = "k--" if name == "optimum" else "k:"
            axes.plot(list(finite), list(finite.values()), style, marker="_", label=name)
    return _finish(figure, axes, COST_LABEL, target_packets)


def _finish(figure: Figure, axes: Axes, x_label: str, target: float | None) -> Figure:
    if target:
        axes.axvline(target, c="0.6", lw=1, label="target", zorder=0)
    label_axes(axes, x_label, "power, mW")
    axes.set_xlim(left=0)
    log_if_wide(axes)
    low_mw, high_mw = axes.get_ylim()
    if high_mw - low_mw < LEAST_SPAN * high_mw:
        # A difference that does not matter must not fill the figure.
        middle_mw = (low_mw + high_mw) / 2
        axes.set_ylim((1 - LEAST_SPAN / 2) * middle_mw, (1 + LEAST_SPAN / 2) * middle_mw)
    add_legend(figure, axes)
    return figure


def _plot_runs(axes: Axes, points: Sequence[Point], along: str, name: str, number: int) -> None:
    pairs = np.reshape(sorted((getattr(p, along), p.power_mw) for p in points), (-1, 2))
    # A rule that sends at once lies on the axis, which would cut its dot in half.
    axes.plot(*pairs.T, "o-", c=colour(number), label=name, ms=6, clip_on=not len(pairs))


def _plot_mean(
    axes: Axes,
    by_seed: Sequence[Sequence[Point]],
    criterion: Criterion,
    along: str,
    name: str,
    number: int,
) -> None:
    """Over the costs that every seed covers; if there are none, the table's one point."""
    hulls = [_around(points, criterion) for points in by_seed]
    low = max(criterion.cost(hull[0]) for hull in hulls)
    high = min(criterion.cost(hull[-1]) for hull in hulls)
    places = []
    for cost in np.linspace(low, high, 60).tolist() if low < high else [criterion.value]:
        at = Criterion(cost, criterion.by_delay)
        readings = [at.read(hull) for hull in hulls]
        figures = [(at.mixed(reading, along), reading.power_mw) for reading in readings]
        places.append(np.mean(figures, axis=0))
    ends = [0, len(places) - 1]
    axes.plot(*np.transpose(places), "o-", c=colour(number), label=name, ms=5, markevery=ends)


def _around(points: Sequence[Point], criterion: Criterion) -> list[Point]:
    """The hull without its far ends, which would squeeze the part that matters."""
    needed = criterion.read(points).runs
    near = [
        p
        for p in criterion.hull(points)
        if 0.2 * criterion.value <= criterion.cost(p) <= 2.5 * criterion.value
    ]
    return sorted([*needed, *(point for point in near if point not in needed)], key=criterion.cost)
