"""JSON and JSON Lines. Nested keys are joined by dots."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from pmd.errors import InputError, brief
from pmd_traces.cells import names
from pmd_traces.cells.numbers import number
from pmd_traces.table import Findings, Record, Table, records_table
from pmd_traces.text import COMMENTS, MAX_LINE_CHARACTERS, Text

# A console's lines may start with a bracket too, as in `[ 12.5] wlan0: ...`.
_OPENING = re.compile(r'\{|\[\s*($|[{\["])|\[[-\d., ]+\]?$')
_JSON_LINE = re.compile(r'[,\[\]{}]$|":')


def read(text: Text) -> Table | None:
    start = text.start
    objects = [line for line in start if line[0] == "{" and line.rstrip(",")[-1] == "}"]
    opens = bool(start) and bool(_OPENING.match(start[0]))
    if len(objects) > 1 and 2 * len(objects) > len(start) and (not opens or start[0] in objects):
        return records_table("JSON Lines", _records(_json_lines(text), text.findings))
    # JSON that is followed by lines of another kind is metadata above them.
    if opens and sum(not _JSON_LINE.search(line) for line in start[-10:]) <= 0.6 * len(start[-10:]):
        return records_table("JSON", _records(_listed(text), text.findings))
    return None


def documents(text: Text) -> list[Any]:
    """All the JSON values in a text, one after another."""
    kept, size = [], 0
    for line in text.lines():
        if (size := size + len(line) + 1) > MAX_LINE_CHARACTERS:
            raise InputError("it is one JSON document of over 64 MiB; write it as JSON Lines")
        kept.append("" if line.lstrip().startswith(COMMENTS) else line)
    whole, values, end = "\n".join(kept), [], 0
    decoder, filler = json.JSONDecoder(), re.compile(r"[\s,]*")
    try:
        while (end := filler.match(whole, end).end()) < len(whole):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(whole, end)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}; mend it, or export it again") from None
    return values


def _listed(text: Text) -> Iterator[Any]:
    """The records of a document, wherever it keeps them."""
    if len(values := documents(text)) == 1 and isinstance(values[0], dict):
        lists = {key: v for key, v in values[0].items() if isinstance(v, list) and v}
        nested = [key for key, v in lists.items() if isinstance(v[0], dict | list)]
        columns = values[0].values()
        if columns and all(isinstance(column, dict) and "0" in column for column in columns):
            # pandas writes each column as an object, by row number.
            rows = dict.fromkeys(row for column in columns for row in column)
            values = [{key: cells.get(row) for key, cells in values[0].items()} for row in rows]
        elif nested:
            key = max(nested, key=lambda key: len(lists[key]))
            text.findings.notes.append(f"the records are those under {key[:40]!r}")
            values = lists[key]
        elif len({len(v) for v in lists.values()}) == 1:
            return (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))
    elif len(values) == 1:
        values = values[0]
    return iter(values)


def _json_lines(text: Text) -> Iterator[Any]:
    for line in text.lines():
        line = line.strip().strip(",\x1e")
        # `tshark -T ek` puts an index before each packet.
        if not line or line.startswith((*COMMENTS, '{"index":{"_index"')):
            text.findings.pass_over(line)
            continue
        try:
            yield json.loads(re.sub(r",\s*\}$", "}", line))
        except (ValueError, RecursionError):
            text.findings.skip("unreadable: not JSON")


def _records(values: Iterator[Any], findings: Findings) -> Iterator[Record]:
    merged: Counter[str] = Counter()
    yield from (flat(value, merged) for value in values)
    for name, count in merged.most_common(3):
        findings.notes.append(
            f"{brief(name)} has several levels in {count:,} records; the strongest counts"
        )


def flat(value: Any, merged: Counter[str], name: str = "", depth: int = 0) -> Record:
    """`merged` counts the lists of which one entry was kept."""
    if isinstance(value, list) and name:
        # tshark wraps each field in a list, and a LoRaWAN server lists each gateway that heard.
        entries = [flat(item, merged, name, depth + 1) for item in value[:100] if depth < 8]
        if len(entries) > 1 and max(map(_level, entries)) > -math.inf:
            merged[name] += 1
            return max(entries, key=_level)
        return entries[0] if len(entries) == 1 else {name: ""}
    if isinstance(value, list):
        value = {f"column {n}": item for n, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        return {name or "value": "" if value is None else str(value)}
    record: Record = {}
    for key, item in value.items() if depth < 8 else ():
        whole = "." in key or name in ("", "_source", "layers")
        record |= flat(item, merged, key if whole else f"{name}.{key}", depth + 1)
    return record


def _level(record: Record) -> float:
    """The received power if there is one, or else any level."""
    kinds = {key: kind for key in record if (kind := names.level_kind(key))}
    levels = (number(record[key]) for key in sorted(kinds, key=lambda key: kinds[key] != "rssi"))
    return next(filter(math.isfinite, levels), -math.inf)
