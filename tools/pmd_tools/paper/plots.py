"""What the plots share."""

from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

PANEL_INCHES = (3.9, 3.1)
DOTS_PER_INCH = 90


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    size = (PANEL_INCHES[0] * max(columns, 2.5), PANEL_INCHES[1] * rows + 0.9)
    figure = Figure(size, DOTS_PER_INCH, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def reference(panel: Axes, value: float, label: str) -> None:
    panel.axhline(value, color="black", linestyle=":", linewidth=1.2, label=label)


def legend_below(figure: Figure) -> None:
    """One legend for all panels, with each label once."""
    handles: dict[str, Artist] = {}
    for panel in figure.axes:
        found, labels = panel.get_legend_handles_labels()
        handles.update(zip(labels, found, strict=True))
    figure.legend(
        list(handles.values()), list(handles), loc="outside lower center", ncols=4, frameon=False
    )


def save_png(figure: Figure, title: str, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    figure.suptitle(title)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, "PNG", optimize=True)
