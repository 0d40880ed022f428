"""Rules tuned in hindsight.

Hundreds of settings run side by side, and those that give the curve at the target are then run for
real. Where the two disagree, or a radio cannot be run that way, a pattern search of real runs
goes on from the best so far.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from pmd.config.settings import Config
from pmd_emulator.scenario import Scenario
from pmd_emulator.traffic import Constant, Poisson
from pmd_tools.compare import runs
from pmd_tools.compare.curve import Criterion, Point, Setting
from pmd_tools.compare.ladders import Place, coarse_places, ladders_of, places_around
from pmd_tools.compare.side_by_side.choice import Estimator, estimator_for
from pmd_tools.limits.target import mean_rate_packets

# Around this many of the best settings, every neighbour is tried.
# That is repeated while it gains this share.
REFINED_SETTINGS = 4
REFINING_GAIN = 0.01
MOST_CONFIRMATIONS = 8
# Real runs that come this close to the estimates end the search.
AGREEMENT = 0.03
# A neighbour is followed only if it gains this share, so that the search does not chase noise.
LEAST_GAIN = 5e-4


class Tuned(NamedTuple):
    """`power_mw` is infinite if out of reach. It is the mix in time of the one or two `runs`."""

    power_mw: float
    runs: tuple[Point, ...]


def least_power_mw(config: Config, scenario: Scenario, rule: str, buffer_cost: float) -> float:
    """The tuned rule's least power at no more than that buffer cost; infinite if out of reach."""
    criterion = Criterion(buffer_cost)
    return criterion.power_mw(tune(config, scenario, rule, criterion))


def tuned_firmware(
    config: Config, scenario: Scenario, delay_ms: float, refine: bool = True, persist: bool = True
) -> Tuned:
    """The `firmware` rule at its best for that mean delay, with at most 0.5 % dropped.

    Without `refine` it is the best of the coarse sweep alone: steps of 3 and 8 dB, pauses of 0 and
    3 slots, and even margins. That takes half the time, and finds a few per cent more power.
    Without `persist` a target that no estimate meets is out of reach, with no slow search.
    """
    criterion = Criterion(delay_ms, by_delay=True)
    points = tune(config, scenario, "firmware", criterion, refine=refine, persist=persist)
    return Tuned(criterion.power_mw(points), criterion.read(points).runs)


def tune(
    config: Config,
    scenario: Scenario,
    rule: str,
    criterion: Criterion,
    pinned: Collection[str] = (),
    refine: bool = True,
    persist: bool = True,
    most_runs: float = math.inf,
) -> list[Point]:
    """The real runs, and estimates for the rest of the curve. The target is read on real ones."""
    search = _Search(config, scenario, rule, criterion, pinned, max(most_runs, MOST_CONFIRMATIONS))
    if estimator := estimator_for(config, scenario, rule):
        estimates = search.estimate(estimator, refine)
        if not persist and criterion.power_mw(list(estimates.values())) == math.inf:
            return list(estimates.values())
        search.confirm(estimates)
        real, estimated = list(search.tried.values()), list(estimates.values())
        real_mw, hoped_mw = criterion.power_mw(real), criterion.power_mw(estimated)
        if hoped_mw < math.inf and abs(real_mw / hoped_mw - 1) <= AGREEMENT:
            return real + _beyond(criterion, real, criterion.hull(estimated))
    search.follow_neighbours()
    return list(search.tried.values())


def _beyond(criterion: Criterion, real: list[Point], estimates: list[Point]) -> list[Point]:
    """The estimates that extend the curve, and leave its reading as it is."""
    kept: list[Point] = []
    reading, known = criterion.read(real), [point.setting for point in real]
    for point in estimates:
        if point.setting not in known and criterion.read([*real, *kept, point]) == reading:
            kept.append(point)
    return kept


class _Search:
    def __init__(
        self,
        config: Config,
        scenario: Scenario,
        rule: str,
        criterion: Criterion,
        pinned: Collection[str],
        most_runs: float,
    ) -> None:
        self._most_runs = most_runs
        self._config, self._scenario, self._rule, self._criterion = (
            config,
            scenario,
            rule,
            criterion,
        )
        steady = isinstance(scenario.traffic, Poisson | Constant)
        self._ladders = ladders_of(
            config, rule, criterion, mean_rate_packets(scenario), pinned, steady
        )
        self.tried: dict[Place, Point] = {}

    def estimate(self, estimator: Estimator, refine: bool) -> dict[Place, Point]:
        ladders, estimates = self._ladders.values(), dict[Place, Point]()

        def add(places: Iterable[Place]) -> None:
            if new := sorted(set(places) - estimates.keys()):
                settings = [self._setting(place) for place in new]
                points = estimator(self._config, self._scenario, self._rule, settings)
                estimates.update(zip(new, points, strict=True))

        add(coarse_places(ladders))
        while refine:
            before_mw = self._criterion.power_mw(list(estimates.values()))
            left, best = dict(estimates), list[Place]()
            while left and len(best) < REFINED_SETTINGS:
                best += (found := self._best(left))
                left = {place: point for place, point in left.items() if place not in found}
            add(near for place in best for near in places_around(ladders, place))
            after_mw = self._criterion.power_mw(list(estimates.values()))
            refine = after_mw < (1 - REFINING_GAIN) * before_mw
        return estimates

    def confirm(self, estimates: dict[Place, Point]) -> None:
        """Puts real runs in the place of estimates, until those give the curve at the target."""
        while len(self.tried) < MOST_CONFIRMATIONS:
            places = [p for p in self._best(estimates | self.tried) if p not in self.tried]
            if not places:
                return
            for place in places:
                self._visit(place)

    def follow_neighbours(self) -> None:
        first, *others = self._ladders.values()
        for rung in {0, *first.coarse[::2], first.start, len(first.values) - 1}:
            self._visit((rung, *(ladder.start for ladder in others)))
        for stride in (2, 1):
            while True:
                cost_before, power_before_mw = self._standing()
                for axis, ladder in enumerate(self._ladders.values()):
                    for place in self._best(self.tried):
                        for rung in (place[axis] - stride, place[axis] + stride):
                            rung = min(max(rung, 0), len(ladder.values) - 1)
                            self._visit((*place[:axis], rung, *place[axis + 1 :]))
                cost, power_mw = self._standing()
                if cost == cost_before and power_mw >= (1 - LEAST_GAIN) * power_before_mw:
                    break

    def _standing(self) -> tuple[float, float]:
        reading = self._criterion.read(list(self.tried.values()))
        return max(reading.cost, self._criterion.value), reading.power_mw

    def _best(self, points: dict[Place, Point]) -> list[Place]:
        best = self._criterion.read(list(points.values())).runs
        return [place for place, point in points.items() if any(point is run for run in best)]

    def _setting(self, place: Place) -> Setting:
        pairs = zip(self._ladders.items(), place, strict=True)
        return {key: ladder.values[rung] for (key, ladder), rung in pairs}

    def _visit(self, place: Place) -> None:
        if place not in self.tried and len(self.tried) < self._most_runs:
            setting = self._setting(place)
            self.tried[place] = runs.run(self._config, self._scenario, self._rule, setting)
