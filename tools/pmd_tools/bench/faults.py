"""A link of the sweep once more, with a fault drawn at random, against its own honest run."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from random import Random
from statistics import median
from typing import NamedTuple

from pmd.config.options import Table, overlay
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.link_command import compare_command
from pmd_tools.bench.random_links import Link

SETTLING_S, JAMMED_S, RECOVERY_S = 30, 20, 15
MOST_POWER = {"bias": 1.2, "stuck": 2, "stop": 1.05}


class Course(NamedTuple):
    """A run's totals at the end of each second, from second 0."""

    energy: list[float]
    delivered: list[int]
    dropped_percent: float


class Outcome(NamedTuple):
    """`figures` have no detail yet."""

    link: Link
    figures: list[Figure]

    def __str__(self) -> str:
        missed = "; ".join(f"{f.measure} {f.value:.3g}" for f in self.figures if not f.met)
        return f"{missed}\n  {compare_command(self.link)}"


def _from_s(random: Random) -> int:
    return random.choice((0, random.randint(20, 100)))


# What draws the `channel` keys of each kind.
KINDS: dict[str, Callable[[Random], Table]] = {
    "bias": lambda random: {
        "reading_bias_db": random.choice((-1, 1)) * random.randint(6, 20),
        "fault_at_s": _from_s(random),
    },
    "stuck": lambda random: {
        "stuck_reading_db": random.choice((0, -128, -80)),
        "fault_at_s": _from_s(random),
    },
    "stop": lambda _: {"stops_at_loss": True},
    "jam": lambda random: {"jammed_s": JAMMED_S, "fault_at_s": random.randint(20, 100)},
}


def with_fault(link: Link) -> Link:
    random = Random(f"{link.tables['run']['seed']} fault")
    kind = random.choice(list(KINDS))
    tables = overlay(link.tables, {"channel": KINDS[kind](random)})
    return Link(tables, link.kinds | {"fault": kind})


def judge(link: Link, faulty: Course, honest: Course) -> Outcome:
    kind, from_s = link.kinds["fault"], link.tables["channel"].get("fault_at_s", 0)
    last_s = len(honest.energy) - 1

    def power(name: str, first_s: int, end_s: int, at_most: float) -> Figure:
        first_s, end_s = min(first_s, last_s - 1), min(end_s, last_s)
        ours, theirs = (run.energy[end_s] - run.energy[first_s] for run in (faulty, honest))
        return Figure(f"{kind}: power / honest{name}", ours / theirs, at_most)

    if kind == "jam":
        end_s = min(from_s + JAMMED_S, last_s)
        # Each counts to its next delivery, since there may be nothing to send.
        ours_s, theirs_s = (
            bisect.bisect(run.delivered, run.delivered[second])
            for run, second in ((faulty, end_s), (honest, min(from_s, last_s)))
        )
        figures = [
            power(", meanwhile", from_s, end_s, 1),
            Figure("jam: s to a delivery", ours_s - max(end_s, theirs_s - 1), 3),
            power(", afterwards", end_s + RECOVERY_S, last_s, 1.15),
        ]
        return Outcome(link, figures)
    first_s, at_most = from_s + SETTLING_S * (kind == "bias"), MOST_POWER[kind]
    dropped = Figure(f"{kind}: % dropped", faulty.dropped_percent, 1)
    return Outcome(link, [power("", first_s, last_s, at_most), dropped])


def figures_of(outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    """The worst of each measure."""
    figures = [figure for outcome in outcomes for figure in outcome.figures]
    for measure in sorted({figure.measure for figure in figures}):
        among = [figure for figure in figures if figure.measure == measure]
        over, middle = sum(not f.met for f in among), median(f.value for f in among)
        yield max(among, key=lambda figure: figure.value)._replace(
            measure=f"{measure}: worst",
            detail=f"median {middle:.3g}; {over} of {len(among)} are over",
        )
