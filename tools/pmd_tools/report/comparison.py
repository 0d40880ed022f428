"""The report of a comparison."""

from pathlib import Path

from pmd_tools.compare import results, table
from pmd_tools.compare.experiment import Comparison
from pmd_tools.output.verdict import name_of, other_warnings
from pmd_tools.report.page import Page, write_page
from pmd_tools.report.subject import Subject


def write_comparison(
    path: Path, comparison: Comparison, result: results.Result, subject: Subject
) -> None:
    page = Page(
        title=result["verdict"]["text"],
        remarks=result["verdict"]["remarks"],
        subject=subject,
        compared=True,
        caption=table.heading(result),
        rows=table.table_rows(result),
        warnings=other_warnings(result),
        notes=result["notes"],
        profile=comparison.scenario.profile,
        criterion=comparison.criterion,
        target_packets=comparison.target_packets,
        runs={name_of(name): runs for name, runs in comparison.runs.items()},
        limits={name: comparison.limits[name] for name in result["limits"]},
        histories={name_of(name): comparison.histories[name] for name in comparison.runs},
    )
    write_page(page, path)
