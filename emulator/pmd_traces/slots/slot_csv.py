"""The per-slot CSV: a header and one row a slot, which reads back exactly."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

MAX_CONVERTED_SLOTS = 100_000_000
COLUMNS = {"traffic": "packets", "channel": "gain_db"}


def write_slot_csv(
    path: Path, streams: Mapping[str, Iterator[float]], slots: int, slot_ms: float
) -> None:
    """`streams` has the values of `traffic`, of `channel`, or of both."""
    kinds = [kind for kind in COLUMNS if kind in streams]
    rows = itertools.islice(zip(*(streams[kind] for kind in kinds), strict=False), slots)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(["slot", "time_ms", *(COLUMNS[kind] for kind in kinds)]) + "\n")
        file.writelines(
            f"{slot},{slot * slot_ms:.15g},{','.join(map(repr, row))}\n"
            for slot, row in enumerate(rows)
        )
