"""Any text, by the user's own regular expression. Each named group is a column."""

import itertools
import re
from collections.abc import Iterator

from pmd.errors import InputError, brief
from pmd_traces.table import Record, Table, records_table
from pmd_traces.text import Text

EXAMPLE = r"'(?P<time>[\d.]+) .*level (?P<value>-?[\d.]+)'"


def read(text: Text) -> Table | None:
    if not text.settings.pattern:
        return None
    try:
        # Other tools write a named group without the P.
        pattern = re.compile(re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", text.settings.pattern))
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"--pattern is no regular expression: {error}; try {EXAMPLE}") from None
    if "value" not in pattern.groupindex:
        raise InputError(f"--pattern needs a group named value, as in {EXAMPLE}")
    records = _records(pattern, text)
    if not (first := next(records, None)):
        line = brief(text.start[len(text.start) // 2] if text.start else "", 120)
        raise InputError(f"--pattern finds a value in no line; one of the lines is {line}")
    return records_table("text, by --pattern", itertools.chain([first], records), labelled=True)


def _records(pattern: re.Pattern[str], text: Text) -> Iterator[Record]:
    """A match without a value, such as a line with a date, holds for the values after it."""
    held = dict.fromkeys(pattern.groupindex, "")
    for line in text.lines():
        matches = [{k: v for k, v in m.groupdict().items() if v} for m in pattern.finditer(line)]
        if not any(matches):
            text.findings.pass_over(line, "no match")
        for groups in matches:
            if "value" in groups:
                yield held | groups
            else:
                held |= groups
