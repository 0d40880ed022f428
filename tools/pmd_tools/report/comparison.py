"""The report of a comparison."""

from pathlib import Path

from pmd_tools.compare import results, table
from pmd_tools.compare.experiment import Comparison
from pmd_tools.report.page import Page, write_page


def write_comparison(
    path: Path, comparison: Comparison, result: results.Result, subject: str
) -> None:
    page = Page(
        title=table.heading(result),
        subject=subject,
        compared=True,
        rows=table.table_rows(result),
        warnings=result["warnings"],
        notes=result["notes"],
        profile=comparison.scenario.profile,
        criterion=comparison.criterion,
        target_packets=comparison.target_packets,
        runs=comparison.runs,
        limits={name: comparison.limits[name] for name in result["limits"]},
        histories={name: comparison.histories[name] for name in comparison.runs},
    )
    write_page(page, path)
