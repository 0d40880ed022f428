"""The report of one run."""

from pathlib import Path

from pmd_emulator.scenario import Scenario
from pmd_tools.compare.bounds import find_limit, limit_names
from pmd_tools.compare.curve import Point
from pmd_tools.compare.history import History
from pmd_tools.compare.tuning import aims_packets
from pmd_tools.output.summary import Summary, summary_rows
from pmd_tools.report.page import Page, write_page

# The clairvoyant limit takes longer than the run itself.
MAX_CLAIRVOYANT_SLOTS = 200_000


def write_run(
    path: Path, summary: Summary, scenario: Scenario, history: History, subject: str
) -> None:
    point, name = Point.of({}, history.totals), summary["learner"] or "no daemon"
    target_packets = summary["target"].get("holding_packets")
    (reached_packets,) = aims_packets(point.buffer_cost, [1])
    targets = sorted({reached_packets, *aims_packets(target_packets or reached_packets)})
    rows, notes, limits = summary_rows(summary), list(summary["notes"]), {}
    for kind in limit_names(scenario):
        if kind == "clairvoyant" and scenario.slots > MAX_CLAIRVOYANT_SLOTS:
            notes.append(
                f"over {MAX_CLAIRVOYANT_SLOTS:,} slots the clairvoyant limit is left out; "
                "`pmd solve --clairvoyant` finds it"
            )
        elif (limit := find_limit(kind, scenario, targets)).note:
            notes.append(limit.note)
        else:
            limits[kind] = [limit]
            if (power_mw := limit.powers_mw[reached_packets]) < float("inf"):
                rows.append((kind, f"{power_mw:.1f} mW at a buffer cost of {reached_packets:.2f}"))
    if len(summary.get("links", ())) > 1:
        notes.append(f"the plots and the limits are those of link {next(iter(summary['links']))}")
    page = Page(
        title=f"One run of {name}",
        subject=subject,
        compared=False,
        rows=rows,
        warnings=summary["warnings"],
        notes=notes,
        profile=scenario.profile,
        target_packets=target_packets,
        runs={name: [[point]]},
        limits=limits,
        histories={name: history},
    )
    write_page(page, path)
