"""Known layouts without a header, told by their content. Each gets the names it lacks."""

import dataclasses
import re

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.cells import names
from pmd_traces.cells.numbers import finite, grouping_marks, is_number, numbers
from pmd_traces.formats.tables import ffprobe
from pmd_traces.table import Table

MAHIMAHI, SLOT_CSV = "mahimahi", "pmd per-slot CSV"
MAHIMAHI_BYTES = 1500
_FFPROBE_KEYS = {"pts_time", "dts_time", "pkt_pts_time", "pkt_dts_time", "pict_type"}
_FFPROBE_KEYS |= {"best_effort_timestamp_time"}
_FRAME_TYPE = re.compile(r"(?i)[IPBHS]|IDR|S[IP]|PB")


def recognise(table: Table) -> None:
    letters = "".join(_letter(table.cells(column)[:200]) for column in range(min(table.width, 64)))
    found = {name.lower() for name in table.names}
    if table.names[:2] == ["slot", "time_ms"] and found & {"packets", "gain_db"}:
        table.format = SLOT_CSV
    elif found & _FFPROBE_KEYS or {"pkt_size", "media_type"} <= found:
        table.format, table.frames = f"ffprobe, {table.format}", True
    elif table.format.startswith("tshark"):
        return
    elif table.names[:4] == ["time", "cellId", "IMSI", "RNTI"] and found & {"rsrp", "sinr"}:
        _mark_linear(table)
    elif "frame.len" in found or {"no.", "time", "length"} <= found:
        table.format = f"{'tshark' if 'frame.len' in found else 'Wireshark'}, {table.format}"
    elif any(map(names.is_known, table.names)):
        counted = any(name in found for name in ("frame", "frame no.", "frame_size", "frame size"))
        table.frames = table.is_traffic and ("F" in letters or counted)
    elif table.is_traffic:
        _name_columns(table, letters)


def _mark_linear(table: Table) -> None:
    """ns-3's LTE statistics give powers in W and ratios as they are, and do not say so."""
    for column, name in enumerate(table.names):
        if name in ("rsrp", "sinr") and not (numbers(table.cells(column)) < 0).any():
            table.names[column] += " [linear]"


def _name_columns(table: Table, letters: str) -> None:
    # Doubled separators leave empty columns, which no layout counts.
    used = [column for column in range(len(letters)) if any(table.cells(column))]
    head = [[row[column] for column in used if column < len(row)] for row in table.head]
    if not (head := [row for row in head if row]):
        return
    packed = dataclasses.replace(table, head=head, width=len(used))
    if layout := _headerless(packed, "".join(letters[column] for column in used)):
        table.format, given = layout[0], dict(zip(used, layout[1], strict=False))
        table.names = [given.get(column, "") for column in range(table.width)]
        table.frames = table.format not in (MAHIMAHI, "Wireshark text")


def _letter(cells: list[str]) -> str:
    """N for a column of numbers, F for frame types, and T for other text."""
    if 10 * sum(bool(_FRAME_TYPE.fullmatch(cell)) for cell in cells) > 7 * len(cells):
        return "F"
    return "N" if 10 * sum(map(is_number, cells)) > 6 * len(cells) else "T"


def _headerless(table: Table, letters: str) -> tuple[str, list[str]] | None:
    first = table.head[0]
    stated = re.search(r"(?i)(?:[\[(]|\bin )(bit|byte)s?\b", table.preamble)
    size = f"size [{stated[1].lower() if stated else 'byte'}s]"
    if first[0] in ("frame", "packet", "video", "audio"):
        given = ffprobe.csv_names(table)
        return ("ffprobe CSV", given) if given else None
    if re.search(r"No\. +Time +Source +Destination +Protocol +Length", table.preamble):
        return "Wireshark text", ["no.", "time", "source", "destination", "protocol", "length"]
    if letters == "NFNNN":
        sizes = numbers(table.cells(2), grouping_marks(table.cells(2), whole=True))
        packets = numbers(table.cells(3))
        if np.nanmedian(packets) < np.nanmedian(sizes) / 10:
            fractions = (_times(table, 4) % 1 > 0).any()
            time = "time [s]" if fractions else _frame_time(table, 4)
            return "Evalvid", ["frame", "type", size, "fragments", time]
    if letters.startswith("NFNN") and _rises(table, 2):
        return "ns-3 frame trace", ["frame", "type", _frame_time(table, 2), size]
    if letters.startswith("NNFN"):
        return "ASU frame trace", [
            "frame",
            _frame_time(table, 1),
            "type",
            size if stated else "size",
        ]
    if letters == "NN" and _is_terse(table):
        return "ASU terse frame trace", [size if stated else "size", "psnr"]
    if letters == "NFN" and _rises(table, 0) and _is_clock(_times(table, 0)):
        return "frame trace", [_frame_time(table, 0), "type", size if stated else "size"]
    if letters == "NFN" and _rises(table, 2) and not _rises(table, 0):
        return "ffprobe CSV", [size, "type", "frame"]
    if letters == "NNNF" and set(table.cells(0)) <= {"0", "1"} and "." in first[1]:
        return "ffprobe CSV", ["key_frame", "pts_time", size, "type"]
    if letters == "NFN":
        return "frame trace", ["frame", "type", size if stated else "size"]
    if letters in ("NNF", "NNT") and "." in first[0] and first[1].isdecimal():
        flagged = all(re.fullmatch(r"[K_][D_][C_]?", cell) for cell in table.cells(2))
        if flagged or letters == "NNF":
            return "ffprobe CSV", ["pts_time", size, "type"]
    spaced = table.settings.interval_ms or getattr(table.settings, "frames_per_s", None)
    if letters == "N" and not (spaced or table.settings.value_unit or table.settings.value_column):
        times_ms = finite(numbers(table.cells(0)))
        if (np.diff(times_ms) >= 0).all() and np.ptp(times_ms) > 0 and not (times_ms % 1).any():
            return MAHIMAHI, ["time [ms]"]
    return None


def _is_terse(table: Table) -> bool:
    """Sizes in bits, then PSNR."""
    sizes, psnr_db = (numbers(table.cells(column)).clip(-1e15, 1e15) for column in (0, 1))
    if len(sizes) < 12 or (sizes % 8 > 0).any() or (np.diff(sizes) < 0).mean() < 0.15:
        return False
    return bool((psnr_db % 1 > 0).any() and 15 < np.nanmedian(psnr_db) < 70)


def _is_clock(values: Array) -> bool:
    """Frame numbers are whole, and close together."""
    steps = np.diff(np.unique(values))
    return len(steps) > 1 and bool((values % 1 > 0).any() or np.nanmedian(steps) > 15)


def _times(table: Table, column: int) -> Array:
    return numbers(table.cells(column), grouping_marks(table.cells(column), rising=True))


def _rises(table: Table, column: int) -> bool:
    """Whether it is a clock, even one in coding order."""
    values = finite(_times(table, column))
    if len(values) < 12:
        return len(values) < 2 or bool(values[-1] > values[0] or values[0] == 0)
    return bool(np.ptp(values) > 0 and np.corrcoef(values, np.arange(len(values)))[0, 1] > 0.7)


def _frame_time(table: Table, column: int) -> str:
    times = np.unique(_times(table, column))
    # Nobody films over 1,000 frames a second, so such small steps are seconds.
    return "time [s]" if len(times) > 1 and np.nanmedian(np.diff(times)) < 1 else "time [ms]"
