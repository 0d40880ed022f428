"""Any trace file as a table. The content decides the format; the file's name does not."""

import contextlib
import dataclasses
from collections.abc import Iterator

from pmd.errors import InputError
from pmd_traces.formats import iperf, json_records, key_value, npy, omnet, pattern, tcpdump, tshark
from pmd_traces.formats.captures import reader as captures
from pmd_traces.formats.console import reader as console
from pmd_traces.formats.tables import delimited
from pmd_traces.formats.tables.layouts import recognise
from pmd_traces.formats.workbook import sheet_lines
from pmd_traces.opening import STANDARD_INPUT, is_workbook, open_bytes
from pmd_traces.settings import TraceSettings
from pmd_traces.table import Findings, Table
from pmd_traces.text import Text, line_batches

# Each reader gives None for a file that is not its own, and the first to give a table wins.
BINARY_FORMATS = (captures.read, npy.read)
_TOOLS = (iperf.read, tcpdump.read, tshark.read, omnet.read)
TEXT_FORMATS = (pattern.read, *_TOOLS, json_records.read, key_value.read, console.read)


@contextlib.contextmanager
def open_table(settings: TraceSettings, findings: Findings) -> Iterator[Table]:
    """Errors inside the block get the file's name."""
    if settings.pattern and not settings.value_column:
        settings = dataclasses.replace(settings, value_column="value")
    try:
        with open_bytes(settings, findings) as file:
            table = next(filter(None, (r(file, settings, findings) for r in BINARY_FORMATS)), None)
            if table is None:
                sheet = sheet_lines(file, settings.member, findings) if is_workbook(file) else None
                text = Text(sheet or line_batches(file, findings), settings, findings)
                table = next(filter(None, (read(text) for read in TEXT_FORMATS)), None)
                table = table or delimited.read(text)
                if sheet:
                    table.format = table.format.replace("table, separated by tabs", "workbook")
            elif settings.pattern:
                raise InputError(f"it is a {table.format} file, not text; leave out --pattern")
            if not table.head:
                raise InputError("it has a header and no samples; give a file with rows")
            table.settings, table.findings = settings, findings
            if not table.labelled:
                recognise(table)
            yield table
    except InputError as error:
        name = "standard input" if settings.file == STANDARD_INPUT else settings.file
        error.args = (f"{name}: {error}",)
        raise
