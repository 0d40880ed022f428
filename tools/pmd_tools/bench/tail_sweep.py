"""The sweep over radios with a tail, with tails, wake-ups, targets and devices drawn at random."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from pmd.config.options import Table, overlay
from pmd.config.profile import load_profile
from pmd.errors import PmdError
from pmd.model.radio import RadioModel
from pmd_tools.bench import tail
from pmd_tools.bench.figures import Figure
from pmd_tools.bench.link_command import compare_command
from pmd_tools.bench.random_links import LOGGED, Dice, Link, rounded
from pmd_tools.bench.sweep import MOST_REDRAWS, WORST_BY_POWER
from pmd_tools.process.parallel import in_parallel

RADIOS = {
    **{f"test {name}": path for name, path in tail.TEST_RADIOS.items()},
    **{name: name for name in ("linux-wifi", "raspberry-pi-wifi", "lte", "lte-m")},
}
# A run lasts at least this many targets, so that the start from cold is not all of it.
LEAST_TARGETS = 400


class Row(NamedTuple):
    number: int
    link: Link
    redraws: int
    outcome: tail.Outcome

    def as_json(self) -> dict[str, Any]:
        return {
            "link": self.number,
            "kinds": self.link.kinds,
            "redraws": self.redraws,
            "power_ratio": self.outcome.power_ratio,
            **self.outcome._asdict(),
            "command": compare_command(self.link, "batch"),
        }

    def __str__(self) -> str:
        kinds, ours = ", ".join(map(" ".join, self.link.kinds.items())), self.outcome
        return (
            f"link {self.number}: {kinds}\n"
            f"  {ours.power_mw:.4g} / {ours.tuned_mw:.4g} mW = {ours.power_ratio:.3f}; "
            f"delay {ours.delay_ratio:.2f} x the target; {ours.dropped:,} dropped\n"
            f"  {compare_command(self.link, 'batch')}"
        )


def _own_traffic(dice: Dice, kind: str, target_ms: float) -> Table:
    """From a packet in three targets to twenty in one."""
    slot_ms = dice.profile.slot_ms
    gap_ms = max(target_ms * dice.spread(0.05, 3), 2 * slot_ms)
    if kind == "poisson":
        return {"rate_packets": rounded(slot_ms / gap_ms)}
    if kind == "timers":
        periods_ms = [rounded(gap_ms * dice.uniform(1, 4)) for _ in range(dice.randint(1, 3))]
        jitter_ms = rounded(dice.choice((0.3 * slot_ms, 0.05 * gap_ms)))
        return {"model": "timers", "periods_ms": sorted(periods_ms), "jitter_ms": jitter_ms}
    return {
        "model": "spurts",
        "rates_packets": [rounded(4 * slot_ms / gap_ms), rounded(0.1 * slot_ms / gap_ms)],
        "spurt_s": rounded(target_ms / 1e3 * dice.spread(0.3, 3)),
        "quiet_s": rounded(target_ms / 1e3 * dice.spread(2, 10)),
    }


def _other_traffic(dice: Dice, kind: str, target_ms: float) -> Table:
    gap_ms = target_ms * dice.spread(1, 20)
    kinds: dict[str, Table] = {
        "none": {},
        "poisson": {"other_rate_packets": rounded(dice.profile.slot_ms / gap_ms)},
        "timer": {"other_periods_ms": [rounded(gap_ms)]},
    }
    return kinds[kind]


def draw_link(seed: int, number: int, traces_dir: Path | None = None, redraws: int = 0) -> Link:
    name = f"tail {seed} {number} {redraws}"
    radio = list(RADIOS)[number % len(RADIOS)]
    profile = load_profile(RADIOS[radio])
    dice, ((state, sleep),) = Dice(name, RadioModel(profile), traces_dir), profile.sleep.items()
    tail_ms = rounded((sleep.after_idle_ms or 0) * dice.spread(0.3, 3))
    # Up to the energy of a whole tail; mW x ms is uJ.
    wake_up_uj = rounded(profile.on_power_mw * tail_ms * dice.choice((0, 0.03, 0.3, 1)))
    target_ms = rounded(max(tail_ms * dice.spread(0.7, 8), 4 * profile.slot_ms))
    slots = max(tail.RUN["slots"], round(LEAST_TARGETS * target_ms / profile.slot_ms))
    tables: Table = {
        "profile": RADIOS[radio],
        "radio": {"sleep": {state: {"after_idle_ms": tail_ms, "transition_energy_uj": wake_up_uj}}},
        "target": {"delay_ms": target_ms},
        "run": {**tail.RUN, "slots": slots, "seed": dice.randrange(10**6)},
    }
    logs = list(tail.logs_in(traces_dir).values())
    own = dice.choice(["poisson", "timers", "spurts", *([LOGGED] if logs else [])])
    others = LOGGED if own == LOGGED else dice.choice(("none", "poisson", "timer"))
    if own == LOGGED:
        traffic = {"traffic_trace": dice.choice(logs)}
    else:
        both = _own_traffic(dice, own, target_ms) | _other_traffic(dice, others, target_ms)
        traffic = {"traffic": both}
    return Link(overlay(tables, traffic), {"radio": radio, "traffic": own, "others": others})


def _row(job: tuple[int, int, Path | None]) -> Row:
    for redraws in range(MOST_REDRAWS):
        link = draw_link(*job, redraws)
        if (outcome := tail.measure(link.tables)).tuned_mw < math.inf:
            return Row(job[1], link, redraws, outcome)
    raise PmdError(f"the rule can serve no draw of link {job[1]}; try another --seed")


def sweep(seed: int, links: int, traces_dir: Path | None) -> list[Row]:
    tail.logs_in(traces_dir)
    return in_parallel(_row, [(seed, number, traces_dir) for number in range(links)], "sweep")


def figures_of(rows: Sequence[Row]) -> Iterator[Figure]:
    ratios, power = [row.outcome.power_ratio for row in rows], "power / tuned batch"
    yield Figure(f"{power}: mean", fmean(ratios), 1.0, detail=f"{len(rows)} links")
    yield Figure(f"{power}: best", min(ratios))
    over = sum(ratio > tail.MOST_POWER_RATIO for ratio in ratios)
    detail = f"link {rows[ratios.index(max(ratios))].number}; {over} of {len(rows)} are over"
    yield Figure(f"{power}: worst", max(ratios), tail.MOST_POWER_RATIO, detail=detail)
    yield from tail.promises({f"link {row.number}": [row.outcome] for row in rows})
    redraws = sum(row.redraws for row in rows)
    yield Figure("links drawn again", redraws, detail="the tuned rule could not meet their targets")
    for part in rows[0].link.kinds:
        by_kind = sorted((row.link.kinds[part], row.outcome.power_ratio) for row in rows)
        for kind, pairs in itertools.groupby(by_kind, key=lambda pair: pair[0]):
            ratios = [ratio for _, ratio in pairs]
            detail = f"worst {max(ratios):.3f} of {len(ratios)}"
            yield Figure(f"{part} {kind}: mean power / tuned", fmean(ratios), detail=detail)


def worst_rows(rows: Sequence[Row]) -> list[Row]:
    """The dearest, and the worst on each other figure that misses its target."""
    dearest = sorted(rows, key=lambda row: -row.outcome.power_ratio)[:WORST_BY_POWER]
    by_name = {f"link {row.number}": row for row in rows}
    promised = tail.promises({name: [row.outcome] for name, row in by_name.items()})
    missing = [by_name[figure.detail] for figure in promised if not figure.met]
    return list({row.number: row for row in dearest + missing}.values())
