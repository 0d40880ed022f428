"""The default learner against the tuned `firmware` rule, on links drawn at random.

A link counts if the tuned rule can meet its target; else it is drawn again. The learner has no
say in that. Each link then runs again with a fault.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pmd.config.options import Table
from pmd.config.settings import Config, build_config
from pmd.errors import PmdError
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd_emulator.radio import EmulatedRadio, draws
from pmd_emulator.scenario import Scenario, build_scenario
from pmd_emulator.simulation import InProcess, run
from pmd_emulator.sources import Looped
from pmd_tools.bench import faults
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.firmware import MOST_WAIT_RATIO
from pmd_tools.bench.link_command import compare_command
from pmd_tools.bench.random_links import Link, draw_link, require_logs
from pmd_tools.compare.curve import Point
from pmd_tools.compare.tuning import Tuned, tuned_firmware
from pmd_tools.process.parallel import in_parallel

MOST_REDRAWS = 50
WORST_BY_POWER = 3


class Rival(NamedTuple):
    """A link that the rule can serve, which took so many redraws, and the rule's power on it."""

    link: Link
    redraws: int
    power_mw: float


class Run(NamedTuple):
    """Delays are over the target. Drops that no policy could avoid are left out.

    A clear channel has no collisions, and is never out of reach for longer than the target.
    """

    power_mw: float
    delay_ratio: float
    dropped_percent: float
    longest_wait_ratio: float
    clear: bool


class Row(NamedTuple):
    number: int
    rival: Rival
    ours: Run
    faulty: faults.Outcome

    @property
    def power_ratio(self) -> float:
        return self.ours.power_mw / self.rival.power_mw

    def as_json(self) -> dict[str, Any]:
        return {
            "link": self.number,
            "kinds": self.rival.link.kinds,
            "redraws": self.rival.redraws,
            "power_ratio": self.power_ratio,
            "tuned_mw": self.rival.power_mw,
            **self.ours._asdict(),
            "command": compare_command(self.rival.link),
            "fault": {
                "kind": self.faulty.link.kinds["fault"],
                "figures": [figure.as_json() for figure in self.faulty.figures],
                "command": compare_command(self.faulty.link),
            },
        }

    def __str__(self) -> str:
        kinds = ", ".join(f"{part} {kind}" for part, kind in self.rival.link.kinds.items())
        return (
            f"link {self.number}: {kinds}\n"
            f"  {self.ours.power_mw:.4g} / {self.rival.power_mw:.4g} mW = {self.power_ratio:.3f}; "
            f"delay {self.ours.delay_ratio:.2f} and longest wait "
            f"{self.ours.longest_wait_ratio:.1f} x the target; "
            f"{self.ours.dropped_percent:.2g} % dropped\n"
            f"  {compare_command(self.rival.link)}"
        )


def _setting(tables: Table) -> tuple[Config, Scenario, Array]:
    """With the run's gains, which are worked out far faster at once than slot by slot."""
    config = build_config(tables)
    scenario = build_scenario(config.profile, tables)
    gains_db = np.fromiter(draws(scenario)[1], float, scenario.slots + 1)
    return config, dataclasses.replace(scenario, channel=Looped(gains_db)), gains_db


def tune_rival(tables: Table) -> Tuned:
    config, scenario, _ = _setting(tables)
    return tuned_firmware(config, scenario, tables["target"]["delay_ms"], persist=False)


def feasible_link(seed: int, number: int, traces_dir: Path | None = None) -> Rival:
    for redraws in range(MOST_REDRAWS):
        link = draw_link(seed, number, traces_dir, redraws)
        if (power_mw := tune_rival(link.tables).power_mw) < math.inf:
            return Rival(link, redraws, power_mw)
    raise PmdError(f"the rule can serve no draw of link {number}; try another --seed")


def run_pmd(tables: Table) -> tuple[Run, faults.Course]:
    config, scenario, gains_db = _setting(tables)
    radio, target_ms = EmulatedRadio(scenario), tables["target"]["delay_ms"]
    responder, totals, energy, delivered = InProcess(config), radio.totals, [0.0], [0]
    second_slots = round(1 / config.profile.slot_s)
    for first in range(0, scenario.slots, second_slots):
        run([radio], responder, min(second_slots, scenario.slots - first))
        energy.append(totals.power_sum_w)
        delivered.append(totals.delivered)
    in_reach = gains_db >= RadioModel(config.profile).transmitter.sturdiest_gain_db
    outage_slots = np.diff(np.flatnonzero(in_reach), prepend=-1, append=len(in_reach)).max() - 1
    point = Point.of({}, radio.totals)
    ours = Run(
        point.power_mw,
        point.mean_delay_ms / target_ms,
        100 * point.drop_share,
        radio.longest_wait_ms / target_ms,
        not scenario.collisions.share and bool(outage_slots * config.profile.slot_ms <= target_ms),
    )
    return ours, faults.Course(energy, delivered, ours.dropped_percent)


def _row(job: tuple[int, int, Path | None]) -> Row:
    rival = feasible_link(*job)
    (ours, honest), faulty = run_pmd(rival.link.tables), faults.with_fault(rival.link)
    return Row(job[1], rival, ours, faults.judge(faulty, run_pmd(faulty.tables)[1], honest))


def sweep(seed: int, links: int, traces_dir: Path | None) -> list[Row]:
    if traces_dir:
        require_logs(traces_dir)
    return in_parallel(_row, [(seed, number, traces_dir) for number in range(links)], "sweep")


def _worst(rows: Sequence[Row], key: str) -> Row:
    return max(rows, key=lambda row: getattr(row.ours, key))


def _promises(rows: Sequence[Row]) -> Iterator[tuple[Figure, Row]]:
    clear = [row for row in rows if row.ours.clear]
    for measure, among, key, at_most in (
        ("delay / target: worst", rows, "delay_ratio", 1.1),
        ("% dropped: worst", rows, "dropped_percent", 0.5),
        (
            "longest wait / target, clear channels: worst",
            clear,
            "longest_wait_ratio",
            MOST_WAIT_RATIO,
        ),
    ):
        if among:
            row = _worst(among, key)
            over = sum(getattr(other.ours, key) > at_most for other in among)
            detail = f"link {row.number}; {over} of {len(among)} are over"
            yield Figure(measure, getattr(row.ours, key), at_most, detail=detail), row


def figures_of(rows: Sequence[Row]) -> Iterator[Figure]:
    ratios, power = [row.power_ratio for row in rows], "power / tuned firmware"
    yield Figure(f"{power}: mean", fmean(ratios), 0.99, detail=f"{len(rows)} links")
    for name, share in (("best", 0), ("10 %", 0.1), ("median", 0.5), ("90 %", 0.9)):
        yield Figure(f"{power}: {name}", float(np.quantile(ratios, share)))
    worst = max(rows, key=lambda row: row.power_ratio)
    detail = f"link {worst.number}; {sum(r > 1.1 for r in ratios)} of {len(rows)} are over"
    yield Figure(f"{power}: worst", worst.power_ratio, 1.1, detail=detail)
    yield from (figure for figure, _ in _promises(rows))
    redraws = sum(row.rival.redraws for row in rows)
    yield Figure("links drawn again", redraws, detail="the tuned rule could not meet their targets")
    for part in rows[0].rival.link.kinds:
        by_kind = sorted((row.rival.link.kinds[part], row.power_ratio) for row in rows)
        for kind, pairs in itertools.groupby(by_kind, key=lambda pair: pair[0]):
            ratios = [ratio for _, ratio in pairs]
            detail = f"worst {max(ratios):.3f} of {len(ratios)}"
            yield Figure(f"{part} {kind}: mean power / tuned", fmean(ratios), detail=detail)
    yield from faults.figures_of([row.faulty for row in rows])


def worst_rows(rows: Sequence[Row]) -> list[Row]:
    """The dearest, and the worst on each other figure that misses its target."""
    dearest = sorted(rows, key=lambda row: -row.power_ratio)[:WORST_BY_POWER]
    missing = [row for figure, row in _promises(rows) if not figure.met]
    return list({row.number: row for row in dearest + missing}.values())


def missed_faults(rows: Sequence[Row]) -> list[str]:
    """The links that miss a bound under their fault, the furthest first."""
    excess = {row.number: max(f.value / f.at_most for f in row.faulty.figures) for row in rows}
    missing = sorted((r for r in rows if excess[r.number] > 1), key=lambda r: -excess[r.number])
    return [f"link {row.number}, {row.faulty}" for row in missing[:WORST_BY_POWER]]
