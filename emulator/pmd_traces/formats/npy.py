"""NumPy's .npy: one column, a matrix of columns, or named fields."""

import io
import tokenize

import numpy as np

from pmd.errors import InputError, brief
from pmd_traces.settings import TraceSettings
from pmd_traces.table import HEAD_ROWS, Findings, Row, Table

MAX_BYTES = 1 << 30
MAX_COLUMNS = 500


def read(file: io.BufferedReader, settings: TraceSettings, findings: Findings) -> Table | None:
    if not file.peek(6).startswith(b"\x93NUMPY"):
        return None
    if len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"it is an array of over {MAX_BYTES >> 20:,} MiB; save fewer columns")
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError, TypeError, tokenize.TokenError):
        raise InputError(
            "the array is cut off, or holds Python objects; save it again as numbers"
        ) from None
    header = list(array.dtype.names or ())
    array = np.atleast_1d(array.squeeze())
    if array.ndim == 2 and array.shape[0] < array.shape[1]:
        findings.notes.append(f"each of the array's {len(array)} rows is taken as a column")
        array = array.T
    columns = [array[name] for name in header] or ([array] if array.ndim == 1 else array.T)
    if not 0 < len(columns) <= MAX_COLUMNS or any(
        column.ndim != 1 or column.dtype.kind not in "iufMSU" for column in columns
    ):
        raise InputError(
            f"it is an array of {brief(str(array.dtype))} with the shape {array.shape}; "
            "save real numbers, with one row a sample"
        )

    def rows(start: int) -> list[Row]:
        cells = (column[start : start + HEAD_ROWS].astype(str).tolist() for column in columns)
        return list(map(list, zip(*cells, strict=True)))

    return Table(".npy", header, rows(0), map(rows, range(0, len(array), HEAD_ROWS)), len(columns))
