"""What the report's figures have in common."""

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

WIDTHS_IN = {"wide": 10.5, "narrow": 4.2}
COST_LABEL = "buffer cost, packets"
DELAY_LABEL = "mean delay, ms"


def colour(number: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their pale twins."""
    return colormaps["tab20"]((2 * number + number // 10) % 20)


def label_axes(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    if is_narrow(axes.figure.bbox.width / axes.figure.dpi) and axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=4)
    axes.spines[["top", "right"]].set_visible(False)


def log_if_wide(axes: Axes) -> None:
    """A log scale, if one wasteful policy would flatten the rest."""
    low, high = axes.dataLim.intervaly
    if low > 0 and high > 4 * low:
        axes.set_yscale("log")
        steps = (1, 1.5, 2, 3, 4, 5, 7) if high < 30 * low else (1, 3)
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
        axes.yaxis.set_major_formatter(FuncFormatter(plain_tick))
        axes.yaxis.set_minor_formatter(NullFormatter())


def name_log_scales(figure: Figure) -> None:
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set_label_text(f"{axis.get_label_text()} (log scale)")


def is_narrow(width_in: float) -> bool:
    return width_in < WIDTHS_IN["wide"]


def plain_tick(value: float, _position: int) -> str:
    return f"{value:,.10g}"


def add_legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = 5
    if is_narrow(figure.get_figwidth()):
        columns = 3 if max(map(len, labels), default=0) < 10 else 2
        # The rows that this adds must not squeeze the plot.
        figure.set_figheight(figure.get_figheight() + 0.22 * ((len(labels) - 1) // columns))
    legend = figure.legend(
        handles, labels, loc="outside upper center", ncols=columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
