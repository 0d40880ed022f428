"""OMNeT++ vector files: each row names the vector that it belongs to by a number."""

import re
from collections.abc import Iterator

from pmd_traces.table import Record, Table, records_table
from pmd_traces.text import Text

_LINE = re.compile(
    r'vector (?P<declared>\d+) +(?P<module>\S+) +(?P<name>"[^"]*"|\S+)'
    r"|(?P<vector>\d+)\s+(?:(?P<event>\d+)\s+)?(?P<time>\S+)\s+(?P<value>\S+)\s*$"
)


def read(text: Text) -> Table | None:
    if not re.match(r"version \d+\nrun ", "\n".join(text.start[:2])):
        return None
    return records_table("OMNeT++ vectors", _records(text))


def _records(text: Text) -> Iterator[Record]:
    vectors: dict[str, Record] = {}
    for found in text.matches(_LINE):
        if found["declared"]:
            name = found["name"].strip('"').removesuffix(":vector")
            vectors[found["declared"]] = {"name": name, "node": found["module"]}
            continue
        cells = (cell or "" for cell in found.group("vector", "event", "time", "value"))
        record = dict(zip(("vector", "event", "time [s]", "value"), cells, strict=True))
        yield record | vectors.get(found["vector"], {})
