"""OMNeT++ vector files: each row names the vector that it belongs to by a number."""

import re
from collections.abc import Iterator

from pmd_traces.table import Row, Table
from pmd_traces.text import Text

_LINE = re.compile(
    r'vector (?P<declared>\d+) +(?P<module>\S+) +(?P<name>"[^"]*"|\S+)'
    r"|(?P<vector>\d+)\s+(?:(?P<event>\d+)\s+)?(?P<time>\S+)\s+(?P<value>\S+)\s*$"
)


def read(text: Text) -> Table | None:
    if not re.match(r"version \d+\nrun ", "\n".join(text.start[:2])):
        return None
    names = ["vector", "event", "time [s]", "value", "name", "node"]
    return Table.of_rows("OMNeT++ vectors", names, _rows(text))


def _rows(text: Text) -> Iterator[Row]:
    vectors: dict[str, Row] = {}
    for found in text.matches(_LINE):
        number, module, name, *cells = found.groups("")
        if number:
            vectors[number] = [name.strip('"').removesuffix(":vector"), module]
        else:
            yield cells + vectors.get(found["vector"], ["", ""])
