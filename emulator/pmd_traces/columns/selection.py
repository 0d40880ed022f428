"""One flow or sender, or the device's own rows, picked by a column's value or by an address."""

import dataclasses
import ipaddress
import re
from collections import Counter
from itertools import compress

import numpy as np

from pmd.errors import InputError, brief
from pmd_traces.cells import names
from pmd_traces.columns.lookup import find, lookup, reference
from pmd_traces.table import Row, Table

_ADDRESS = re.compile(r"(?i)[0-9a-f]{12}|([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|\d+(\.\d+){3}")
_DIRECTION = re.compile(r"(?i)(up|down)(link)?|(in|out)(bound)?|[tr]x|[ud]l|sen[dt]|rec(v|eived?)")
MOST_DIRECTIONS = 6
# A few packets name the device by another of its addresses, or are broadcast.
MOST_FOREIGN_SHARE = 0.5


def _plain(cell: str) -> str:
    """One spelling for each address."""
    cell = cell.strip().lower()
    if len(cell) == 17 and _ADDRESS.fullmatch(cell):
        return re.sub("[:-]", "", cell)
    if cell.count(":") > 1:
        try:
            return str(ipaddress.ip_address(cell))
        except ValueError:
            return cell
    return cell.removesuffix(".0") if cell.count(".") == 1 else cell


def spellings(wanted: str) -> set[str]:
    """Of each of the choices that | parts."""
    return {wanted, *map(_plain, wanted.split("|"))}


def is_address(text: str) -> bool:
    return bool(_ADDRESS.fullmatch(text.strip())) or text.count(":") > 1


def _sender_columns(table: Table) -> list[int]:
    ranks = [names.sender_rank(name) for name in table.names]
    if table.labelled and (column := lookup(table, "id")) is not None:
        # A simulator's node, unless it counts the lines.
        ranks[column] = 3 * len(set(table.cells(column))) < len(table.head)
    if any(ranks):
        return [column for column, rank in enumerate(ranks) if rank == max(ranks)]
    addressed = (filter(_ADDRESS.fullmatch, table.cells(c)[:20]) for c in range(table.width))
    return [c for c, cells in enumerate(addressed) if not all(map(str.isdecimal, cells))]


def _direction_columns(table: Table) -> list[int]:
    named = (lookup(table, name) for name in ("direction", "dir", "way"))
    return [column for column in named if column is not None][:1]


class Selection:
    flag = "--select"
    # A column of words whose rows differ in level.
    parting_column: int | None = None

    def __init__(self, table: Table, text: str | None) -> None:
        self._table, self.text = table, text or table.select
        self.terms = [self._term(term) for term in self.text.split(",") if term.strip()]
        media = [c for c, name in enumerate(table.names) if name in ("media_type", "codec_type")]
        if not text and media and {"video"} < set(table.cells(media[0])):
            self.add(media[0], "video")
            table.note(f"only video is read (--select {table.names[media[0]]}=audio)")

    def add(self, column: int, cell: str) -> None:
        self.terms.append(([column], _plain(cell)))

    def names_column(self, column: int) -> bool:
        return any(column in columns for columns, _ in self.terms)

    def head(self, filled: int | None = None) -> Table:
        """The table as far as its first rows are kept, and have a cell in the column `filled`."""
        rows = list(compress(self._table.head, self.kept(self._table.head))) or self._table.head
        if filled is not None:
            rows = [row for row in rows if filled < len(row) and row[filled]]
        return dataclasses.replace(self._table, head=rows)

    def _term(self, term: str) -> tuple[list[int], str]:
        table = self._table
        name, equals, wanted = term.rpartition("=")
        if not equals:
            return self._bare_columns(wanted), _plain(wanted)
        if name not in table.names:
            name = {"src": "source", "dst": "destination"}.get(name, name)
        column = find(table, name, self.flag)
        # A capture's source and destination may be given by their MAC addresses too.
        has_mac = table.is_capture and column in (3, 4)
        return [column, column + 2] if has_mac else [column], _plain(wanted)

    def _bare_columns(self, wanted: str) -> list[int]:
        """Where a value is looked for if no column is named."""
        table = self._table
        columns = _sender_columns(table)
        if not table.names:
            holders = [c for c in columns if _plain(wanted) in map(_plain, table.cells(c))]
            columns = holders[:1] or columns
        if not columns:
            raise InputError(
                f"no column names a sender; give {self.flag} COLUMN=VALUE, from {table.listing()}"
            )
        return columns

    def mixed_column(self, value: int | None, time: int | None = None) -> int | None:
        """The column that tells several senders apart: by its name, or where rows share a time."""
        table = self.head(filled=value)
        for column in _sender_columns(table):
            senders = set(filter(None, table.cells(column)))
            # A number that is new in most rows is some statistic.
            statistic = 2 * len(senders) > len(table.head) and all(map(str.isdecimal, senders))
            if len(senders) > 1 and not statistic:
                return column
        rows = [row for row in table.head if time is not None and time < len(row)]
        if time is None or table.frames or len({row[time] for row in rows}) > 0.6 * len(rows):
            return self.parting_column
        for column in table.judged:
            pairs = {(row[time], row[column]) for row in rows if column < len(row)}
            few = len({cell for _, cell in pairs}) <= len(rows) / 3
            if column not in (time, value) and few and len(pairs) == len(rows):
                return column
        return self.parting_column

    def note_a_mix(self, column: int) -> None:
        table = self.head()
        counts = Counter(filter(None, table.cells(column)))
        # Of a few, the commonest need not be the one that is wanted.
        cells = [cell for cell, _ in counts.most_common(3 if len(counts) <= 3 else 1)]
        self._table.note(
            f"the first rows mix {len(counts):,} values of {table.label(column)}, "
            f"and all are read; {self._advice(column, cells)}"
        )

    def warn_of_directions(self, value: int | None) -> None:
        """By a column's name or by its words, unless the selection has a say in it."""
        table = self.head(filled=value)
        named = _direction_columns(table)
        for column in named or table.judged:
            ways = sorted({cell.lower() for cell in table.cells(column) if cell})
            plain = named or all(map(_DIRECTION.fullmatch, ways))
            if plain and 1 < len(ways) <= MOST_DIRECTIONS and not self.names_column(column):
                table.warn(f"its rows go in several directions; {self._advice(column, ways)}")

    def _advice(self, column: int, cells: list[str]) -> str:
        choices = (brief(text, 200) for text in self.narrowed(column, cells))
        return f"keep one with --select {' or '.join(choices)}"

    def narrowed(self, column: int, cells: list[str]) -> list[str]:
        """For each cell, the --select that adds it to this one."""
        term = ",".join(filter(None, (self.text, reference(self._table, column))))
        return [f"{term}={cell}" for cell in cells]

    def kept(self, rows: list[Row]) -> list[bool]:
        """For each row, whether it is selected."""
        kept = np.ones(len(rows), bool)
        for columns, wanted in self.terms:
            cells = {row[c] for c in columns for row in rows if c < len(row)}
            choices = spellings(wanted)
            hits = {cell for cell in cells if _plain(cell) in choices}
            found = [[c < len(row) and row[c] in hits for row in rows] for c in columns]
            kept &= np.any(found, axis=0)
        return list(kept.tolist())

    def nothing_matches(self) -> InputError:
        counts = Counter(c for columns, _ in self.terms for c in self._table.cells(columns[0]))
        seen = ", ".join(brief(cell) for cell, _ in counts.most_common(12))
        cause = f"no row matches {self.flag} {brief(self.text)}"
        return InputError(f"{cause}; the first rows have {seen}")


class Device(Selection):
    """As a selection, and a bare value may also be a direction."""

    flag = "--device"

    def __init__(self, table: Table, text: str) -> None:
        super().__init__(table, text)
        if not self.terms:
            raise InputError(f"--device {brief(text)} names nothing; give the device's address")
        if all(map(is_address, text.split("|"))):
            self._warn_of_other_hosts(spellings(text))
        else:
            self._note_the_rest()

    def _bare_columns(self, wanted: str) -> list[int]:
        columns = [] if any(map(is_address, spellings(wanted))) else _direction_columns(self._table)
        return columns or super()._bare_columns(wanted)

    def _note_the_rest(self) -> None:
        """A log may have more than one word for the device's own direction."""
        rows, ((column, *_), _) = self._table.head, self.terms[0]
        others = (row for row, own in zip(rows, self.kept(rows), strict=True) if not own)
        rest = sorted({row[column].strip() for row in others if row[column:]})
        if 0 < len(rest) <= MOST_DIRECTIONS:
            self._table.note(f"not the device's: the rows with {', '.join(map(brief, rest))}")

    def _warn_of_other_hosts(self, addresses: set[str]) -> None:
        rows = self._table.head
        cells = {cell for row in rows for cell in row if ":" in cell or cell.count(".") == 3}
        ours = {cell for cell in cells if spellings(cell) & addresses}
        share = sum(ours.isdisjoint(row) for row in rows) / max(len(rows), 1)
        if ours and share > MOST_FOREIGN_SHARE:
            self._table.warn(
                f"{100 * share:.0f} % of the first rows are neither from nor to the device, yet "
                "count as crossing its air; if they are other hosts', filter them out first, as "
                "with `tcpdump -r ALL.pcap -w OWN.pcap host ADDRESS`"
            )
