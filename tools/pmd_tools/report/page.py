"""The report as one HTML file, with no script and nothing to fetch."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from pmd import __version__
from pmd.config.profile import Profile
from pmd.errors import printable
from pmd_tools.compare.bounds import Limit
from pmd_tools.compare.curve import Criterion, Point
from pmd_tools.compare.history import History
from pmd_tools.report import curves, plots
from pmd_tools.report.style import WIDTHS_IN, name_log_scales
from pmd_tools.report.subject import Subject

SIGNATURE = "<!doctype html>\n<!-- pmd report -->"


@dataclass(frozen=True, kw_only=True)
class Page:
    """`runs[policy]` and `limits[name]` go by seed.

    `rows` and `choices` begin with a header. `compared` is for a page of `pmd compare`.
    """

    title: str
    remarks: Sequence[str]
    subject: Subject
    compared: bool
    caption: str = ""
    rows: Sequence[Sequence[str]]
    details: Sequence[Sequence[str]] = ()
    choices: Sequence[Sequence[str]] = ()
    failed_choices: Sequence[str] = ()
    warnings: Sequence[str]
    notes: Sequence[str]
    profile: Profile
    criterion: Criterion | None
    target_packets: float | None
    runs: Mapping[str, Sequence[Sequence[Point]]]
    limits: Mapping[str, Sequence[Limit]]
    histories: Mapping[str, History]


def write_page(page: Page, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value)),
    )
    environment.filters["prose"] = _prose
    peaks = plots.peaks_of(page.histories.values())
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams["svg.hashsalt"] = "pmd"
        # The browser draws the text, so it does not matter which glyphs matplotlib's font has.
        matplotlib.rcParams["svg.fonttype"] = "none"
        warnings.filterwarnings("ignore", "Glyph .* missing")
        html = environment.get_template("page.html").render(
            page=page,
            version=__version__,
            power_delay=_power_delay(page),
            power_cost=_power_cost(page),
            learning=_picture(partial(plots.learning, page.histories, _target(page))),
            energy=_picture(partial(plots.energy, page.histories)),
            delays=_picture(partial(plots.delays, page.histories)),
            timelines={
                name: _picture(partial(plots.timeline, history, page.profile, peaks, number))
                for number, (name, history) in enumerate(page.histories.items())
            },
        )
    path.write_text(f"{SIGNATURE}\n{html}\n", "utf-8")


def _prose(text: str) -> str:
    """A terminal's line as HTML, with no backticks and no line break within a flag."""
    html = re.sub("`([^`]+)`", r"<kbd>\1</kbd>", escape(printable(text)))
    return re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"<code>\g<0></code>", html)


def _power_delay(page: Page) -> dict[str, str] | None:
    """One dot for each policy would say no more than the table."""
    if not (page.compared or page.choices):
        return None
    return _picture(partial(curves.power_delay, page.runs, page.criterion, page.compared))


def _power_cost(page: Page) -> dict[str, str] | None:
    """Without a limit, or a comparison's target, it would only repeat power against delay."""
    if not (page.limits or page.compared):
        return None
    return _picture(
        partial(curves.power_cost, page.runs, page.limits, page.target_packets, page.compared)
    )


def _target(page: Page) -> Criterion | None:
    return page.criterion or (Criterion(page.target_packets) if page.target_packets else None)


def _picture(draw: Callable[[float], Figure]) -> dict[str, str]:
    """Once for each kind of screen, since a wide figure's text cannot be read on a phone."""
    return {screen: _svg(draw(width_in)) for screen, width_in in WIDTHS_IN.items()}


def _svg(figure: Figure) -> str:
    """As an image of its own: inline, the figures' ids and styles would clash."""
    data = io.BytesIO()
    name_log_scales(figure)
    figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()
