"""Any text, by the user's own regular expression. Each named group is a column."""

import itertools
import re
from collections.abc import Iterator

from pmd.errors import InputError, brief
from pmd_traces.settings import TraceSettings
from pmd_traces.table import Findings, Record, Table, records_table
from pmd_traces.text import Text

EXAMPLE = r"'(?P<time>[\d.]+) .*level (?P<value>-?[\d.]+)'"


def read(text: Text, settings: TraceSettings, findings: Findings) -> Table | None:
    if not settings.pattern:
        return None
    try:
        # Other tools write a named group without the P.
        pattern = re.compile(re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", settings.pattern))
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"--pattern is no regular expression: {error}; try {EXAMPLE}") from None
    if "value" not in pattern.groupindex:
        raise InputError(f"--pattern needs a group named value, as in {EXAMPLE}")
    records = _records(pattern, text.lines(), findings)
    if not (first := next(records, None)):
        line = brief(text.start[len(text.start) // 2] if text.start else "", 120)
        raise InputError(f"--pattern finds a value in no line; one of the lines is {line}")
    table = records_table("text, by --pattern", itertools.chain([first], records), labelled=True)
    table.value_column = table.names.index("value") if "value" in table.names else None
    return table


def _records(
    pattern: re.Pattern[str], lines: Iterator[str], findings: Findings
) -> Iterator[Record]:
    """A match without a value, such as a line with a date, holds for the values after it."""
    held = dict.fromkeys(pattern.groupindex, "")
    for line in lines:
        matched = False
        for found in pattern.finditer(line):
            groups = {name: cell for name, cell in found.groupdict().items() if cell}
            matched |= bool(groups)
            if "value" in groups:
                yield held | groups
            else:
                held |= groups
        if not matched:
            findings.pass_over(line, "no match")
