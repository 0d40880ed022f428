"""Any trace file as a table. The content decides the format; the file's name does not."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from pmd.errors import InputError
from pmd_emulator.traces.formats.delimited import read_text_table
from pmd_emulator.traces.formats.layouts import recognise
from pmd_emulator.traces.formats.opening import line_batches, open_bytes
from pmd_emulator.traces.formats.records import read_records
from pmd_emulator.traces.settings import TraceSettings
from pmd_emulator.traces.table import HEAD_ROWS, Findings, Table

_PCAP_MAGICS = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")


@contextlib.contextmanager
def open_table(settings: TraceSettings, findings: Findings) -> Iterator[Table]:
    """Errors inside the block get the file's name."""
    try:
        with open_bytes(Path(settings.file), findings) as file:
            magic = file.peek(4)[:4]
            if magic in (*_PCAP_MAGICS, b"\n\r\r\n") or magic[::-1] in _PCAP_MAGICS:
                from pmd_emulator.traces.formats.captures import (
                    read_capture,  # Only this needs dpkt.
                )

                yield read_capture(file, bool(settings.select), findings)
                return
            batches, head = line_batches(file, findings), []
            for lines in batches:
                head += lines
                if len(head) >= HEAD_ROWS:
                    break
            table = read_records(head, batches, findings) or read_text_table(
                head, batches, findings
            )
            if not table.head:
                raise InputError("it has a header and no samples; give a file with rows")
            recognise(table, settings)
            yield table
    except InputError as error:
        raise InputError(f"{settings.file}: {error}") from None
