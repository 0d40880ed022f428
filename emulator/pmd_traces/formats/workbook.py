"""A sheet of an .xlsx workbook as lines of text, which the readers of text then judge."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pmd.errors import InputError
from pmd_traces.opening import chosen_member
from pmd_traces.table import Findings, in_batches

MAX_SHEETS_BYTES = 128 << 20
_JUDGED_ROWS = 200


def sheet_lines(
    file: io.BufferedReader, wanted: str | None, findings: Findings
) -> Iterator[list[str]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_SHEETS_BYTES:
        raise InputError(f"it unpacks to over {MAX_SHEETS_BYTES >> 20} MiB; save the sheet as CSV")
    # It warns of styles and extensions, which say nothing about the cells.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        books = [openpyxl.load_workbook(file, read_only=True, data_only=d) for d in (True, False)]
        titles = [sheet.title for sheet in books[0].worksheets]
        title = chosen_member(titles, wanted, "workbook", findings)
        for book in books:
            book[title].reset_dimensions()  # Some writers state a size that is too small.
        results, formulas = (iter(book[title].rows) for book in books)
        first = list(itertools.islice(results, _JUDGED_ROWS))
        pairs = zip(itertools.chain(*first), itertools.chain.from_iterable(formulas), strict=False)
        if {result.value for result, cell in pairs if cell.data_type == "f"} == {None}:
            raise InputError("its formulas have no results; open it in a spreadsheet, and save it")
        tabs = max(map(len, first), default=1) - 1
        lines = ("\t".join(map(_text, row)) for row in itertools.chain(first, results))
        # A row ends with its last filled cell.
        yield from in_batches(line + "\t" * (tabs - line.count("\t")) for line in lines)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise.
        raise InputError("the workbook is damaged; save it again, or as CSV") from None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and not set("hs") & set(cell.number_format.lower()):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else " ".join(str(value).split())
