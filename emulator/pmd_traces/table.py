"""What every format becomes: rows of text, and a record of how they were read."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from pmd.errors import InputError, brief
from pmd.model.transmitter import Array
from pmd_traces.cells.numbers import finite, is_blank, numbers
from pmd_traces.settings import TraceSettings, TrafficTraceSettings

Row = list[str]
Record = dict[str, str]
HEAD_ROWS = 2000
_Item = TypeVar("_Item")
_MAX_FIELDS = 500


def in_batches(items: Iterator[_Item]) -> Iterator[list[_Item]]:
    return iter(lambda: list(itertools.islice(items, HEAD_ROWS)), [])


@dataclass
class Findings:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    is_text: bool = False

    def skip(self, reason: str, rows: int = 1) -> None:
        if rows:
            self.skipped[reason] += rows

    def pass_over(self, line: str, reason: str = "title or comment") -> None:
        self.skip(reason if line.strip() else "blank")


class PlainLines(NamedTuple):
    """Lines with no quotes or stray cells, which numpy may read whole. `rows` splits them."""

    lines: list[str]
    separator: str
    rows: Callable[[], list[Row]]


@dataclass
class Table:
    """`batches` streams every row, those of `head` too. Without a header, `names` is empty.

    A `labelled` table is a log: its rows are in the order of time, and each fills only some
    columns. `surplus_names` is how many more names the header has than any row has cells.
    `select` holds unless the user says otherwise. The registry adds `settings` and `findings`.
    """

    format: str
    names: list[str]
    head: list[Row]
    batches: Iterator[list[Row] | PlainLines]
    width: int
    preamble: str = ""
    frames: bool = False
    labelled: bool = False
    surplus_names: int = 0
    select: str = ""
    settings: TraceSettings = field(default_factory=lambda: TrafficTraceSettings(file=""))
    findings: Findings = field(default_factory=Findings)

    @classmethod
    def of_rows(cls, form: str, names: Row, rows: Iterator[Row], labelled: bool = False) -> "Table":
        head = next(rest := in_batches(rows), [])
        return cls(form, names, head, itertools.chain([head], rest), len(names), labelled=labelled)

    @property
    def is_traffic(self) -> bool:
        return self.settings.kind == "traffic"

    @property
    def is_capture(self) -> bool:
        return self.format.startswith(("pcap", "btsnoop"))

    @property
    def judged(self) -> range:
        """The columns that are searched by their content."""
        return range(min(self.width, 64))

    def note(self, text: str) -> None:
        self.findings.notes.append(text)

    def warn(self, text: str) -> None:
        self.findings.warnings.append(text)

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def cells(self, column: int) -> list[str]:
        return [row[column].strip() for row in self.head if column < len(row)]

    def values(self, column: int) -> Array:
        """The numbers in the head, or none if the column is mostly text."""
        cells = [cell for cell in self.cells(column) if not is_blank(cell)]
        values = finite(numbers(cells))
        return values if 2 * len(values) >= len(cells) else values[:0]

    def label(self, column: int) -> str:
        name = self.name(column)
        return brief(name, 40) if name else f"column {column + 1}"

    def listing(self, columns: list[int] | None = None) -> str:
        columns = columns or list(range(self.width))
        labels = [
            self.label(c) + ("" if self.names else f" ({brief(''.join(self.cells(c)[:1]), 24)})")
            for c in columns[:30]
        ]
        return ", ".join(labels) + (", ..." if len(columns) > 30 else "")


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
    return Table.of_rows(form, list(spellings.values()), rows, labelled)
