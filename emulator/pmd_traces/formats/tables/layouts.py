"""Known layouts without a header, told by their content. Each gets the names it lacks."""

import dataclasses
import re

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.cells import names
from pmd_traces.cells.numbers import finite, grouping_marks, is_number, numbers
from pmd_traces.table import Row, Table

MAHIMAHI, SLOT_CSV = "mahimahi", "pmd per-slot CSV"
MAHIMAHI_BYTES = 1500
_FFPROBE_KEYS = {"pts_time", "dts_time", "pkt_pts_time", "pkt_dts_time", "pict_type"}
_FFPROBE_KEYS |= {"best_effort_timestamp_time"}
_FRAME_TYPE = re.compile(r"(?i)[IPBHS]|IDR|S[IP]|PB")
_MEDIA = ("video", "audio")
_SIZE = "size [bytes]"


def recognise(table: Table) -> None:
    letters = "".join(_letter(table.cells(column)[:200]) for column in table.judged)
    found = {name.lower() for name in table.names}
    if table.names[:2] == ["slot", "time_ms"] and found & {"packets", "gain_db"}:
        table.format = SLOT_CSV
    elif found & _FFPROBE_KEYS or {"pkt_size", "media_type"} <= found:
        table.format, table.frames = f"ffprobe, {table.format}", True
    elif table.format.startswith("tshark"):
        return
    elif table.names[:4] == ["time", "cellId", "IMSI", "RNTI"] and found & {"rsrp", "sinr"}:
        # ns-3's LTE statistics give powers in W and ratios as they are, and do not say so.
        for column, name in enumerate(table.names):
            if name in ("rsrp", "sinr") and not (table.values(column) < 0).any():
                table.names[column] += " [linear]"
    elif "frame.len" in found or {"no.", "time", "length"} <= found:
        table.format = f"{'tshark' if 'frame.len' in found else 'Wireshark'}, {table.format}"
    elif any(map(names.is_known, table.names)):
        counted = any(name in found for name in ("frame", "frame no.", "frame_size", "frame size"))
        table.frames = table.is_traffic and ("F" in letters or counted)
    elif table.is_traffic:
        _name_columns(table, letters)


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
    bare_size = size if stated else "size"
    if first[0] in ("frame", "packet", "video", "audio"):
        given = _ffprobe_names(table)
        return ("ffprobe CSV", given) if given else None
    if re.search(r"No\. +Time +Source +Destination +Protocol +Length", table.preamble):
        return "Wireshark text", ["no.", "time", "source", "destination", "protocol", "length"]
    if letters == "NFNNN":
        sizes = numbers(table.cells(2), grouping_marks(table.cells(2), whole=True))
        packets = numbers(table.cells(3))
        if np.nanmedian(packets) < np.nanmedian(sizes) / 10:
            time = "time [s]" if (_times(table, 4) % 1 > 0).any() else _frame_time(table, 4)
            return "Evalvid", ["frame", "type", size, "fragments", time]
    if letters.startswith("NFNN") and _rises(table, 2):
        return "ns-3 frame trace", ["frame", "type", _frame_time(table, 2), size]
    if letters.startswith("NNFN"):
        return "ASU frame trace", ["frame", _frame_time(table, 1), "type", bare_size]
    if letters == "NN" and _is_terse(table):
        return "ASU terse frame trace", [bare_size, "psnr"]
    if letters == "NFN" and _rises(table, 0):
        # Frame numbers are whole, and close together.
        times = np.unique(_times(table, 0))
        if len(times) > 2 and ((times % 1 > 0).any() or np.nanmedian(np.diff(times)) > 15):
            return "frame trace", [_frame_time(table, 0), "type", bare_size]
    elif letters == "NFN" and _rises(table, 2):
        return "ffprobe CSV", [size, "type", "frame"]
    if letters == "NNNF" and set(table.cells(0)) <= {"0", "1"} and "." in first[1]:
        return "ffprobe CSV", ["key_frame", "pts_time", size, "type"]
    if letters == "NFN":
        return "frame trace", ["frame", "type", bare_size]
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


def _ffprobe_names(table: Table) -> Row | None:
    """The fields of `-of csv`, which has no header and differs between versions."""
    row = next((row for row in table.head if "video" in row[:2]), table.head[0])
    if len(row) < 11 or not set(row[:2]) & set(_MEDIA):
        return _chosen_fields(table, row)
    if row[0] not in _MEDIA:
        return _all_fields(row)
    # With print_section=0, only the width tells frames from packets.
    given = _all_fields(["frame" if len(row) > 15 else "packet", *row])
    return given and given[1:]


def _chosen_fields(table: Table, row: Row) -> Row | None:
    """With `-show_entries`: the size is the one whole number that is no flag or counter."""
    given = ["media_type" if cell in _MEDIA else "" for cell in row]
    rows = [other for other in table.head if len(other) >= len(row) and "audio" not in other[:2]]
    columns = [[other[column].strip() for other in rows] for column in range(len(row))]
    clocks = [c for c, cells in enumerate(columns) if any("." in s for s in cells[:20])]
    sizes = [c for c in range(len(row)) if c not in clocks and any(map(str.isdecimal, columns[c]))]
    if len(sizes) > 1:
        sizes = [c for c in sizes if _varies(columns[c])]
    if len(sizes) != 1:
        return None
    given[sizes[0]] = _SIZE
    for column in clocks[:1]:
        given[column] = "pts_time"
    return given


def _varies(cells: list[str]) -> bool:
    values = [int(cell[:18]) for cell in cells if cell.isdecimal()]
    return max(values) > 9 and sorted(values) != list(range(len(values)))


def _all_fields(row: Row) -> Row | None:
    if len(row) < 12 or (row[0] == "frame" and len(row) < 16):
        return None
    given = ["", "media_type", "stream_index", *[""] * (len(row) - 3)]
    if row[0] == "packet":
        # Older versions put two convergence_duration fields before the size.
        given[4], given[6] = "pts_time", "dts_time"
        given[11 if row[9] == "N/A" else 9] = _SIZE
    else:
        # Some versions have both pkt_duration and duration.
        given[5], given[15 if "." in row[13] else 13] = "pts_time", _SIZE
    return given
