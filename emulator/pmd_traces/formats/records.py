"""For the formats whose every record names its fields: from records to a table."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from pmd.errors import InputError
from pmd_traces.table import HEAD_ROWS, Findings, Record, Table

_MAX_FIELDS = 500


def records_table(form: str, records: Iterator[Record], labelled: bool = False) -> Table:
    """The columns are the keys of the first records, in any case of letters."""
    first = list(itertools.islice(records, HEAD_ROWS))
    counts = Counter(key for record in first for key in record)
    if not counts:
        raise InputError(f"it looks like {form}, but holds no records; give one a sample")
    # A device says many things once, as it starts.
    least = 2 if labelled and len(first) > 20 else 1
    common = {key for key, count in counts.most_common(_MAX_FIELDS) if count >= least}
    spellings: dict[str, str] = {}
    for key in filter(common.__contains__, counts) if common else list(counts)[:_MAX_FIELDS]:
        spellings.setdefault(key.strip().lower(), key)

    folded = (
        {key.strip().lower(): cell for key, cell in record.items()}
        for record in itertools.chain(first, records)
    )
    rows = ([record.get(key, "") for key in spellings] for record in folded)
    table = Table.of_rows(form, list(spellings.values()), rows)
    table.labelled = labelled
    return table


def matches(
    pattern: re.Pattern[str], lines: Iterator[str], findings: Findings
) -> Iterator[re.Match[str]]:
    """The lines that start with the pattern. The others are counted."""
    for line in lines:
        if found := pattern.match(line):
            yield found
        else:
            findings.pass_over(line)
