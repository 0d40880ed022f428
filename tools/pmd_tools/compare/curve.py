"""A policy's power-cost curve: the lower convex hull of its runs.

Sharing time between two settings reaches any point on the line between them, so the policy can
reach all of the hull. Nothing is known beyond its ends.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pmd_emulator.totals import Totals

Setting = dict[str, Any]


@dataclass(frozen=True)
class Point:
    """One run. `setting` holds learner options, or the `holding_packets` aimed at."""

    setting: Setting
    buffer_cost: float
    power_mw: float
    mean_delay_ms: float = 0.0
    p99_delay_ms: float = 0.0
    dropped: int = 0

    @classmethod
    def of(cls, setting: Setting, totals: Totals) -> "Point":
        delays_ms = totals.mean_delay_ms, totals.delay_quantile_ms(0.99)
        return cls(setting, totals.buffer_cost, totals.power_mw, *delays_ms, totals.dropped)


class Reading(NamedTuple):
    """The curve at a target, and the one or two runs that give it.

    `buffer_cost` is over the target if no run meets it, and under it if the cheapest run is.
    """

    power_mw: float
    buffer_cost: float
    runs: tuple[Point, ...]


def lower_hull(points: Iterable[Point]) -> list[Point]:
    """By rising cost and falling power."""
    hull: list[Point] = []
    for point in sorted(points, key=lambda p: (p.buffer_cost, p.power_mw)):
        if hull and point.power_mw >= hull[-1].power_mw:
            continue
        while len(hull) > 1 and _line_mw(hull[-2], point, hull[-1].buffer_cost) < hull[-1].power_mw:
            hull.pop()
        hull.append(point)
    return hull


def read_at(points: Sequence[Point], target_packets: float) -> Reading:
    hull = lower_hull(points)
    for left, right in itertools.pairwise(hull):
        if left.buffer_cost <= target_packets <= right.buffer_cost:
            return Reading(_line_mw(left, right, target_packets), target_packets, (left, right))
    end = hull[0] if target_packets < hull[0].buffer_cost else hull[-1]
    return Reading(end.power_mw, end.buffer_cost, (end,))


def _line_mw(left: Point, right: Point, buffer_cost: float) -> float:
    share = (buffer_cost - left.buffer_cost) / (right.buffer_cost - left.buffer_cost)
    return left.power_mw + share * (right.power_mw - left.power_mw)
