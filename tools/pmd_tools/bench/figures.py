"""A measured figure, with its target if it has one."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pmd_tools.output.writing import print_table


class Figure(NamedTuple):
    measure: str
    value: float
    at_most: float = math.inf
    at_least: float = -math.inf
    detail: str = ""

    @property
    def met(self) -> bool | None:
        if math.isinf(self.at_most) and math.isinf(self.at_least):
            return None
        return self.at_least <= self.value <= self.at_most

    def target_text(self) -> str:
        if math.isinf(self.at_least):
            return "" if math.isinf(self.at_most) else f"<= {self.at_most:g}"
        if math.isinf(self.at_most):
            return f">= {self.at_least:g}"
        return f"{self.at_least:g} to {self.at_most:g}"

    def as_json(self) -> dict[str, Any]:
        finite = {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in self._asdict().items()
        }
        return {**finite, "met": self.met}


def print_figures(figures: Sequence[Figure]) -> None:
    verdicts = {True: "met", False: "MISSED", None: ""}
    rows = [
        (
            f.measure,
            f"{f.value:,.0f}" if f.value >= 1000 else f"{f.value:.4g}",
            f.target_text(),
            verdicts[f.met],
            f.detail,
        )
        for f in figures
    ]
    table = [("measure", "measured", "target", "", ""), *rows]
    if all(figure.met is None for figure in figures):
        print_table([(measure, value, detail) for measure, value, _, _, detail in table])
    else:
        print_table(table)
