"""Which rows of a log with both directions the device itself sent."""

from pmd.errors import InputError, brief
from pmd_traces.columns.lookup import lookup
from pmd_traces.columns.selection import Selection, is_address, spellings
from pmd_traces.table import Table

DIRECTION_NAMES = ("direction", "dir", "way")
MOST_DIRECTIONS = 6
# A few packets name the device by another of its addresses, or are broadcast.
MOST_FOREIGN_SHARE = 0.5


class Device(Selection):
    """As a selection, and a bare value may also be a direction."""

    flag = "--device"

    def __init__(self, table: Table, text: str) -> None:
        super().__init__(table, text)
        if self.keeps_all:
            raise InputError(f"--device {brief(text)} names nothing; give the device's address")
        if all(map(is_address, text.split("|"))):
            self._warn_of_other_hosts(spellings(text))
        else:
            self._note_the_rest()

    def _bare_columns(self, wanted: str) -> list[int]:
        table, choices = self._table, spellings(wanted)
        if not any(map(is_address, choices)):
            named = (lookup(table, name) for name in DIRECTION_NAMES)
            if columns := [column for column in named if column is not None]:
                return columns[:1]
        return super()._bare_columns(wanted)

    def _note_the_rest(self) -> None:
        """A log may have more than one word for the device's own direction."""
        rows, ((column, *_), _) = self._table.head, self._terms[0]
        own = set(self.kept(rows))
        rest = {row[column].strip() for n, row in enumerate(rows) if n not in own and row[column:]}
        if 0 < len(rest) <= MOST_DIRECTIONS:
            self._table.note(
                f"not the device's: the rows with {', '.join(map(brief, sorted(rest)))}"
            )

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
