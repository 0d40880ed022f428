"""A policy's power-cost curve: the lower convex hull of its runs.

Sharing time between two settings reaches any point on the line between them, so the policy can
reach all of the hull. Nothing is known beyond its ends.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pmd.config.settings import Target
from pmd_emulator.totals import Totals

Setting = dict[str, Any]
# Delay counts delivered packets only, so a run that drops more would look better than it is.
MOST_DROP_SHARE = 0.005


@dataclass(frozen=True)
class Point:
    """One run. `setting` holds learner options, or the target aimed at.

    `drop_share` leaves out the drops that no policy could avoid. `past_max_wait` is None if no
    packets were counted against a longest wait.
    """

    setting: Setting
    buffer_cost: float
    power_mw: float
    mean_delay_ms: float = 0.0
    p99_delay_ms: float | None = 0.0
    dropped: int = 0
    drop_share: float = 0.0
    past_max_wait: int | None = None

    @classmethod
    def of(cls, setting: Setting, totals: Totals) -> "Point":
        delays_ms = totals.mean_delay_ms, totals.delay_quantile_ms(0.99)
        share = (totals.dropped - totals.dropped_unavoidable) / max(totals.arrived, 1)
        if totals.arrived and not totals.delivered:
            share = 1.0
        return cls(setting, totals.buffer_cost, totals.power_mw, *delays_ms, totals.dropped, share)

    @property
    def estimated(self) -> bool:
        """It was run side by side with others, where no packet's own delay is kept."""
        return self.p99_delay_ms is None


class Reading(NamedTuple):
    """The curve at a target, and the one or two runs that give it.

    `cost` is over the target if no run meets it, under it if the cheapest run is, and infinite if
    every run drops too much.
    """

    power_mw: float
    cost: float
    runs: tuple[Point, ...]


@dataclass(frozen=True)
class Criterion:
    """Where curves are read: at a buffer cost in packets, or at a mean delay in ms."""

    value: float
    by_delay: bool = False

    @classmethod
    def of(cls, target: Target) -> "Criterion":
        return cls(target.delay_ms or target.holding_packets or 0.0, bool(target.delay_ms))

    @property
    def key(self) -> str:
        """Its name in a `Target`."""
        return "delay_ms" if self.by_delay else "holding_packets"

    def __str__(self) -> str:
        form = "a mean delay of {:,.10g} ms" if self.by_delay else "a buffer cost of {:g} packets"
        return form.format(self.value)

    def cost(self, point: Point) -> float:
        if not self.by_delay:
            return point.buffer_cost
        return point.mean_delay_ms if point.drop_share <= MOST_DROP_SHARE else math.inf

    def hull(self, points: Iterable[Point]) -> list[Point]:
        """By rising cost and falling power."""
        hull: list[Point] = []
        for point in sorted(points, key=lambda p: (self.cost(p), p.power_mw)):
            if self.cost(point) == math.inf or (hull and point.power_mw >= hull[-1].power_mw):
                continue
            while (
                len(hull) > 1
                and self._line_mw(hull[-2], point, self.cost(hull[-1])) < hull[-1].power_mw
            ):
                hull.pop()
            hull.append(point)
        return hull

    def read(self, points: Sequence[Point]) -> Reading:
        hull = self.hull(points) or [min(points, key=lambda point: point.drop_share)]
        for left, right in itertools.pairwise(hull):
            if self.cost(left) <= self.value <= self.cost(right):
                return Reading(self._line_mw(left, right, self.value), self.value, (left, right))
        end = hull[0] if self.value < self.cost(hull[0]) else hull[-1]
        return Reading(end.power_mw, self.cost(end), (end,))

    def power_mw(self, points: Sequence[Point]) -> float:
        """Infinite if the target is out of reach."""
        reading = self.read(points)
        return reading.power_mw if reading.cost <= self.value else math.inf

    def mixed(self, reading: Reading, figure: str) -> float:
        """A figure of `Point`, for the mix of runs that gives the reading."""
        left, right = reading.runs[0], reading.runs[-1]
        low, high = (float(getattr(run, figure) or 0) for run in (left, right))
        return low if left is right else low + self._share(left, right, reading.cost) * (high - low)

    def _share(self, left: Point, right: Point, cost: float) -> float:
        return (cost - self.cost(left)) / (self.cost(right) - self.cost(left))

    def _line_mw(self, left: Point, right: Point, cost: float) -> float:
        return left.power_mw + self._share(left, right, cost) * (right.power_mw - left.power_mw)
