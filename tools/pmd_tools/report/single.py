"""The report of one run."""

import dataclasses
import math
from pathlib import Path
from typing import NamedTuple

from pmd.config.settings import Target
from pmd_emulator.scenario import Scenario
from pmd_emulator.totals import Totals
from pmd_tools.compare.bounds import Limit, find_limit, limit_names
from pmd_tools.compare.curve import Criterion, Point
from pmd_tools.compare.history import History
from pmd_tools.compare.runs import aims_packets
from pmd_tools.limits.target import COLLISIONS_NOTE
from pmd_tools.output.numbers import power_text, significant
from pmd_tools.output.summary import Summary, figures
from pmd_tools.output.summary_text import Rows, answer_rows, cells_of, detail_rows
from pmd_tools.output.verdict import FAILURES, Side, fails, name_of, other_warnings
from pmd_tools.replay.replay import Replay
from pmd_tools.replay.targets import other_targets
from pmd_tools.report.page import Page, write_page
from pmd_tools.report.subject import Subject

# The clairvoyant limit takes longer than the run itself, and many times longer within a slot.
MAX_CLAIRVOYANT_SLOTS, MAX_CLAIRVOYANT_SLOTS_WITHIN = 200_000, 2000
_CHOICE_COLUMNS = ("power", "mean delay", "p99 delay", "dropped", "battery life")


class _Choice(NamedTuple):
    target_ms: float
    label: str
    side: Summary
    failed: bool


def write_run(
    path: Path, summary: Summary, scenario: Scenario, histories: list[History], subject: Subject
) -> None:
    write_page(_page(summary, scenario, histories, subject), path)


def write_replay(path: Path, summary: Summary, replay: Replay, subject: Subject) -> None:
    page = _page(summary, replay.scenario, replay.histories, subject)
    if others := other_targets(replay.config, replay.scenario, summary["delay_ms"]["mean"]):
        page = _with_choices(page, summary, replay, others)
    write_page(page, path)


def _with_choices(
    page: Page, summary: Summary, replay: Replay, others: dict[float, Totals]
) -> Page:
    """`others` are the runs at other delay targets, in ms."""
    scenario, target, name = replay.scenario, replay.config.target, name_of(summary["learner"])
    own_ms = target.delay_ms or summary["delay_ms"]["mean"]
    choices = [_Choice(own_ms, "this run", summary, summary["verdict"]["outcome"] in FAILURES)]
    most_dropped = summary["rival"]["dropped"] if "rival" in summary else math.inf
    for target_ms, totals in others.items():
        side = figures(totals, scenario)
        if replay.battery:
            side["battery_days"] = replay.battery.days(totals.power_mw)
        aim = Target(delay_ms=target_ms, max_wait_ms=target.max_wait_ms)
        failed = fails(Side.of(name, totals, aim), aim) or totals.dropped > most_dropped
        choices.append(_Choice(target_ms, f"{target_ms:,.10g} ms", side, failed))
    choices.sort(key=lambda choice: choice.target_ms)
    points = [*page.runs[name][0], *(Point.of({}, totals) for totals in others.values())]
    runs, notes = {**page.runs, name: [points]}, list(page.notes)
    if held_by_the_buffer(points, scenario.profile.buffer_packets):
        notes.append(
            "some targets give the same run, as the buffer limits the delay; raise --buffer"
        )
    if tuned := summary.get("tuned_rival"):
        figured = (tuned[key] for key in ("setting", "buffer_cost", "power_mw", "mean_delay_ms"))
        runs[f"{tuned['learner']}, tuned"] = [[Point(*figured)]]
    failures = [choice.label for choice in choices if choice.failed]
    return dataclasses.replace(
        page, runs=runs, notes=notes, choices=_choice_rows(choices), failed_choices=failures
    )


def held_by_the_buffer(points: list[Point], buffer_packets: int) -> bool:
    """Tight targets give the same run too, if each is met by sending at once."""
    long_queues = [point for point in points if point.buffer_cost > 0.1 * buffer_packets]
    return len({point.power_mw for point in long_queues}) < len(long_queues)


def _choice_rows(choices: list[_Choice]) -> Rows:
    cells = [(choice.label, cells_of(choice.side, {})) for choice in choices]
    columns = [key for key in _CHOICE_COLUMNS if key in cells[0][1]]
    return [
        ("target", *columns),
        *((label, *map(row.__getitem__, columns)) for label, row in cells),
    ]


def _page(summary: Summary, scenario: Scenario, watched: list[History], subject: Subject) -> Page:
    """`watched` has the run's history, and then its rival's if it has one."""
    names = [name_of(side["learner"]) for side in (summary, summary.get("rival")) if side]
    histories = dict(zip(names, watched, strict=True))
    target, details, notes = summary["target"], detail_rows(summary), list(summary["notes"])
    (reached_packets,) = aims_packets(watched[0].totals.buffer_cost, [1])
    target_packets = target.get("holding_packets")
    targets = sorted({reached_packets, *aims_packets(target_packets or reached_packets)})
    limits: dict[str, list[Limit]] = {}
    within_slot = any(sleep.within_slot for sleep in scenario.profile.sleep.values())
    most_slots = MAX_CLAIRVOYANT_SLOTS_WITHIN if within_slot else MAX_CLAIRVOYANT_SLOTS
    for kind in limit_names(scenario):
        if kind == "clairvoyant" and scenario.slots > most_slots and not scenario.profile.has_tail:
            notes.append(
                f"the clairvoyant limit is left out of a run of over {most_slots:,} slots; "
                "`pmd solve --clairvoyant` finds it"
            )
        elif (limit := find_limit(kind, scenario, targets)).note:
            notes.append(limit.note)
        else:
            limits[kind] = [limit]
            if (power_mw := limit.powers_mw[reached_packets]) < math.inf:
                at = f"at a buffer cost of {significant(reached_packets)}"
                details.append((kind, f"{power_text(power_mw)} {at}"))
    if limits and scenario.collisions.share:
        notes.append(COLLISIONS_NOTE)
    if len(summary.get("links", ())) > 1:
        notes.append(f"the plots and the limits are those of link {next(iter(summary['links']))}")
    return Page(
        title=summary["verdict"]["text"],
        remarks=summary["verdict"]["remarks"],
        subject=subject,
        compared=False,
        rows=answer_rows(summary),
        details=details,
        warnings=other_warnings(summary),
        notes=notes,
        profile=scenario.profile,
        criterion=Criterion(target["delay_ms"], by_delay=True) if "delay_ms" in target else None,
        target_packets=target_packets,
        runs={name: [[Point.of({}, history.totals)]] for name, history in histories.items()},
        limits=limits,
        histories=histories,
    )
