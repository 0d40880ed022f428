"""The optimal policy as a picture: what to do, by buffer and channel, in each power state."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pmd.model.radio import RadioModel
from pmd_tools.limits.optimum import LEAST_SHARE, Optimum

FORMATS = ("png", "svg", "pdf")
SLEEP = -1


def _packets(
    model: RadioModel, best: Optimum
) -> "np.ma.MaskedArray[tuple[int, ...], np.dtype[np.int64]]":
    """Packets sent, or SLEEP. States that the policy never meets are masked, and so cut off."""
    by_action = np.array([0] + [SLEEP] * (model.first_send - 1))
    sends = np.tile(model.transmitter.packets, len(model.power.send_states))
    by_action = np.append(by_action, sends)
    highest = int(np.flatnonzero((best.shares > LEAST_SHARE).any(axis=(0, 1)))[-1])
    return np.ma.masked_array(by_action[best.actions], best.actions < 0)[:, :, : highest + 1]


def policy_rows(model: RadioModel, best: Optimum) -> list[str]:
    """The policy as text: for each channel state, when to sleep and when to wake."""
    rows = []
    for gain_db, actions in zip(model.gains_db, _packets(model, best), strict=True):
        sending = actions[list(model.power.send_states)].filled(0)
        sends = np.flatnonzero((sending > 0).any(axis=0))
        wakes = np.flatnonzero((actions[1 : model.first_send].filled(SLEEP) != SLEEP).any(axis=0))
        when = [f"from {found[0]:3}" if len(found) else "never   " for found in (wakes, sends)]
        most = sending.max()
        rows.append(f"{gain_db:8.2f} dB   {when[0]}   {when[1]}   {max(most, 0):3}")
    return ["       gain   wakes      sends      at most", *rows]


def _mark_staying_on(axis: Axes, model: RadioModel, actions: NDArray[np.int64]) -> None:
    ends_on = (model.first_send <= actions) & (actions < model.first_send + model.sends)
    channels, buffers = np.nonzero(ends_on)
    axis.scatter(buffers, channels, s=4, c="black")


def draw_policy(model: RadioModel, best: Optimum, title: str, path: Path) -> None:
    packets, names = _packets(model, best), model.power.names
    shown = [state for state in range(len(names)) if packets[:, state].count()]
    sends = colormaps["YlOrRd"](np.linspace(0.15, 1, model.max_packets)).tolist()
    colours = ListedColormap(["#3b5b92", "#b8d8be", *sends])
    norm = BoundaryNorm(np.arange(SLEEP, model.max_packets + 2) - 0.5, colours.N)
    figure = Figure(figsize=(9, 1 + 2.4 * len(shown)), layout="constrained")
    axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    ticks = range(0, len(model.gains_db), -(-len(model.gains_db) // 8))
    for state, axis in zip(shown, axes, strict=True):
        image = axis.imshow(packets[:, state], colours, norm, aspect="auto", origin="lower")
        if model.power.within_slot:
            _mark_staying_on(axis, model, best.actions[:, state, : packets.shape[2]])
        axis.set_yticks(ticks, [f"{model.gains_db[tick]:.1f}" for tick in ticks])
        axis.set_ylabel("channel gain, dB")
        axis.set_title(f"radio is {names[state]}", parse_math=False, fontsize="medium")
    dots = "; dot: stays on after sending" if model.power.within_slot else ""
    axes[-1].set_xlabel(f"packets queued (white: never met{dots})")
    counts = range(1, model.max_packets + 1, -(-model.max_packets // 10))
    bar = figure.colorbar(image, ax=axes)
    bar.set_ticks([SLEEP, 0, *counts], labels=["sleep", "be on", *(f"send {n}" for n in counts)])
    bar.minorticks_off()
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=110)
