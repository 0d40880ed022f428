"""The figures of single runs."""

from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from pmd.config.profile import Profile
from pmd.errors import printable
from pmd.model.power_states import PowerStates
from pmd_tools.compare.curve import Criterion
from pmd_tools.compare.history import History
from pmd_tools.output.numbers import significant
from pmd_tools.report.style import (
    COST_LABEL,
    DELAY_LABEL,
    add_legend,
    colour,
    is_narrow,
    label_axes,
    log_if_wide,
    plain_tick,
)

MAX_DELAY_STEPS = 500
PART_COLOURS = {
    "asleep": "#bbbbbb",
    "waking": "#ddaa33",
    "listening": "#66aadd",
    "sending": "#004488",
    "retries": "#bb5566",
}


def energy(histories: Mapping[str, History], width_in: float) -> Figure:
    figure = Figure(figsize=(width_in, 1.2 + 0.4 * len(histories)), layout="constrained")
    axes = figure.subplots()
    by_run = [history.totals.power_parts_mw for history in histories.values()]
    rows, starts_mw = range(len(by_run)), np.zeros(len(by_run))
    for part, part_colour in PART_COLOURS.items():
        powers_mw = [parts_mw[part] for parts_mw in by_run]
        bars = axes.barh(rows, powers_mw, 0.65, starts_mw, color=part_colour, label=part)
        starts_mw = starts_mw + powers_mw
    axes.bar_label(bars, [f"{significant(total_mw)} mW" for total_mw in starts_mw], padding=4)
    axes.set_yticks(rows, list(histories))
    axes.set_xlim(0, (1.5 if is_narrow(width_in) else 1.12) * starts_mw.max() or 1)
    axes.invert_yaxis()
    label_axes(axes, "power, mW", "")
    axes.yaxis.grid(False)
    add_legend(figure, axes)
    return figure


def learning(histories: Mapping[str, History], target: Criterion | None, width_in: float) -> Figure:
    """The power, beside what the target bounds."""
    by_delay = bool(target and target.by_delay)
    rows = 2 if is_narrow(width_in) else 1
    figure = Figure(figsize=(width_in, 2 + 2 * rows), layout="constrained")
    power, cost = figure.subplots(rows, 2 // rows, sharex=True)
    for number, (name, history) in enumerate(histories.items()):
        slots, powers_mw, costs, delays_ms = zip(*history.means, strict=True)
        # There is no delay before the first delivery.
        bounded = [ms or np.nan for ms in delays_ms] if by_delay else costs
        power.semilogx(slots, powers_mw, c=colour(number))
        cost.semilogx(slots, bounded, c=colour(number), label=name)
    if target:
        cost.axhline(target.value, c="0.6", lw=1, label="target", zorder=0)
    for axes, label in ((power, "power, mW"), (cost, DELAY_LABEL if by_delay else COST_LABEL)):
        label_axes(axes, "slots since the start", label)
        axes.xaxis.set_major_formatter(FuncFormatter(plain_tick))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.tick_params(labelbottom=True)
        log_if_wide(axes)
    add_legend(figure, cost)
    return figure


def delays(histories: Mapping[str, History], width_in: float) -> Figure:
    figure = Figure(figsize=(width_in, 3.8), layout="constrained")
    axes = figure.subplots()
    for number, (name, history) in enumerate(histories.items()):
        totals = history.totals
        if totals.waits:
            slots, counts = np.array(sorted(totals.waits.items())).T
            shares = 100 * counts[::-1].cumsum()[::-1] / counts.sum()
            kept = np.unique(np.linspace(0, len(slots) - 1, MAX_DELAY_STEPS).astype(int))
            steps = np.append(0, slots[kept] * totals.slot_ms), np.append(100, shares[kept])
            axes.step(*steps, c=colour(number), label=name)
    label_axes(axes, "delay, ms", "waiting at least this long, %")
    if axes.lines:
        axes.set_yscale("log")
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(FuncFormatter(plain_tick))
        axes.yaxis.set_minor_formatter(NullFormatter())
        add_legend(figure, axes)
    else:
        axes.text(0.5, 0.5, "no packet was delivered", ha="center", transform=axes.transAxes)
    return figure


def peaks_of(histories: Collection[History]) -> dict[str, float]:
    """Timelines share their scales, or a radio that only sleeps would look like a busy one."""
    return {
        key: max(float(history.ending[key].max(initial=0)) for history in histories)
        for key in ("buffer", "power_mw")
    }


def timeline(
    history: History, profile: Profile, peaks: Mapping[str, float], number: int, width_in: float
) -> Figure:
    figure = Figure(figsize=(width_in, 4.2), layout="constrained")
    buffer, channel, radio = figure.subplots(3, sharex=True, height_ratios=(3, 2, 1.4))
    log, names = history.ending, PowerStates(profile).names
    edges_s = (history.ending_slot + np.arange(len(log["buffer"]) + 1)) * profile.slot_s
    buffer.stairs(
        log["buffer"], edges_s, fill=True, color=colour(number), alpha=0.4, label="queued"
    )
    buffer.stairs(log["sent"], edges_s, fill=True, color=colour(number), label="sent")
    if (drops := np.flatnonzero(log["dropped"])).size:
        buffer.plot(edges_s[drops + 1], [profile.buffer_packets] * drops.size, "kx", label="drops")
    buffer.set_ylim(0, max(buffer.get_ylim()[1], 1.05 * peaks["buffer"], 1.05))
    buffer.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if profile.has_tail:
        channel.stairs(log["other_packets"], edges_s, fill=True, color="0.25")
        channel.set_ylim(0, 1.1 * max(log["other_packets"].max(initial=0), 1))
        channel.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    else:
        channel.stairs(log["gain_db"], edges_s, baseline=None, color="0.25")
    # Such radios wake within a slot, so their state at its start says little.
    if by_power := profile.sleeps_within_slot or profile.has_tail:
        radio.stairs(log["power_mw"], edges_s, fill=True, color=colour(number))
        radio.set_ylim(0, 1.05 * peaks["power_mw"] or 1)
    else:
        lowest = len(names) - 1
        radio.stairs(lowest - log["state"], edges_s, baseline=None, color=colour(number), lw=1.5)
        labels = [printable(name)[:20] for name in reversed(names)]
        radio.set_yticks(range(len(names)), labels, parse_math=False)
        radio.set_ylim(-0.3, lowest + 0.3)
    radio.set_xlim(edges_s[0], edges_s[-1])
    radio.ticklabel_format(axis="x", useOffset=False, style="plain")
    label_axes(buffer, "", "buffer, packets")
    label_axes(channel, "", "other packets" if profile.has_tail else "gain, dB")
    label_axes(radio, "time, s", "power, mW" if by_power else "radio")
    add_legend(figure, buffer)
    return figure
