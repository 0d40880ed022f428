"""The fields of ffprobe's `-of csv`, which has no header and differs between versions."""

from pmd_traces.table import Row, Table

_MEDIA = ("video", "audio")
_SIZE = "size [bytes]"


def csv_names(table: Table) -> Row | None:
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
    sizes = [c for c, cells in enumerate(columns) if any(map(str.isdecimal, cells))]
    clocks = [c for c, cells in enumerate(columns) if any("." in s for s in cells[:20])]
    sizes = [c for c in sizes if c not in clocks]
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
