"""One flow or sender, picked by a column's value or by an address."""

import ipaddress
import re
from collections import Counter

from pmd.errors import InputError, brief
from pmd_emulator.traces.cells import names
from pmd_emulator.traces.columns.choice import find
from pmd_emulator.traces.table import Findings, Row, Table

_ADDRESS = re.compile(r"(?i)[0-9a-f]{12}|([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|\d+(\.\d+){3}")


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


def _sender_columns(table: Table) -> list[int]:
    ranks = [names.sender_rank(name) for name in table.names]
    if any(ranks):
        return [column for column, rank in enumerate(ranks) if rank == max(ranks)]
    return [
        column
        for column in range(table.width)
        if any(_ADDRESS.fullmatch(c) and not c.isdecimal() for c in table.cells(column)[:20])
    ]


class Selection:
    def __init__(self, table: Table, text: str | None, findings: Findings) -> None:
        self._table, self._text, self._findings = table, text, findings
        self._terms = [self._term(term) for term in (text or "").split(",") if term.strip()]
        media = [c for c, name in enumerate(table.names) if name in ("media_type", "codec_type")]
        if not text and media and {"video"} < set(table.cells(media[0])):
            self._terms = [(media[:1], "video")]
            findings.notes.append(f"only video is read (--select {table.names[media[0]]}=audio)")
        elif not text:
            self._note_a_mix()

    def _term(self, term: str) -> tuple[list[int], str]:
        table = self._table
        name, equals, wanted = term.rpartition("=")
        if equals:
            name = (
                {"src": "source", "dst": "destination"}.get(name, name)
                if (name not in table.names)
                else name
            )
            column = find(table, name, "--select")
            if table.format.startswith("pcap") and column in (3, 4):
                return [column, column + 2], _plain(wanted)
            return [column], _plain(wanted)
        columns = _sender_columns(table)
        if not table.names:
            holders = [c for c in columns if _plain(wanted) in map(_plain, table.cells(c))]
            columns = holders[:1] or columns
        if not columns:
            raise InputError(
                f"no column names a sender; give --select COLUMN=VALUE, from {table.listing()}"
            )
        return columns, _plain(wanted)

    def _note_a_mix(self) -> None:
        for column in _sender_columns(self._table):
            counts = Counter(filter(None, self._table.cells(column)))
            if len(counts) > 1:
                name = self._table.names[column] if self._table.names else column + 1
                example = brief(f"{name}={counts.most_common(1)[0][0]}")
                self._findings.notes.append(
                    f"the first rows mix {len(counts):,} values of {self._table.label(column)}, "
                    f"and all are read; keep one with --select {example}"
                )
                return

    @property
    def keeps_all(self) -> bool:
        return not self._terms

    def keep(self, rows: list[Row]) -> list[Row]:
        before = len(rows)
        for columns, wanted in self._terms:
            cells = {row[c] for c in columns for row in rows if c < len(row)}
            hits = {cell for cell in cells if _plain(cell) == wanted}
            rows = [row for row in rows if any(c < len(row) and row[c] in hits for c in columns)]
        self._findings.skip("not selected", before - len(rows))
        return rows

    def nothing_matches(self) -> InputError:
        counts = Counter(
            cell for columns, _ in self._terms for cell in self._table.cells(columns[0])
        )
        seen = ", ".join(brief(cell) for cell, _ in counts.most_common(12))
        return InputError(
            f"no row matches --select {brief(self._text)}; the first rows have {seen}"
        )
