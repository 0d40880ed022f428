"""Formats whose every record names its fields: JSON, JSON Lines, and key=value as in ffprobe."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from pmd.errors import InputError
from pmd_emulator.traces.cells import dates
from pmd_emulator.traces.formats import logs
from pmd_emulator.traces.formats.delimited import COMMENTS
from pmd_emulator.traces.formats.opening import MAX_LINE_CHARACTERS
from pmd_emulator.traces.table import HEAD_ROWS, Findings, Record, Table

_PAIR = re.compile(r'([A-Za-z_][\w.]*)=("[^"]*"|[^\s|,;]*)')
_LOGGED = re.compile(r"\[? *(\d[\d/:.,TZ+-]*(?: \d[\d:.,]*)?)\]? [^\d=]*?[A-Za-z_][\w.]*=")
_SECTIONS = ("[FRAME]", "[PACKET]")
_MAX_FIELDS = 500


def read_records(head: list[str], rest: Iterator[list[str]], findings: Findings) -> Table | None:
    """None if the text is in none of these formats."""
    start = [s for line in head[:200] if (s := line.strip()) and not s.startswith(COMMENTS)]
    lines = itertools.chain(head, itertools.chain.from_iterable(rest))
    if any(line in _SECTIONS for line in start):
        return _table("ffprobe sections", _sections(lines), findings)
    if any(map(logs.is_iperf, start)):
        return _table("iperf", logs.iperf_records(lines, findings), findings)
    if 4 * sum(map(logs.is_tcpdump, start)) > len(start):
        return _table("tcpdump", logs.tcpdump_records(lines, findings), findings)
    if len(start) > 3 and all(re.fullmatch(r"[\w.:]+=[^=]*", line) for line in start):
        return _table("key=value, one a line", _runs(lines), findings)
    objects = [line for line in start if line[0] == "{" and line.rstrip(",")[-1] == "}"]
    opens = bool(start) and bool(re.match(r'\{|\[\s*($|[{\["])|\[[-\d., ]+\]?$', start[0]))
    if len(objects) > 1 and 2 * len(objects) > len(start) and (not opens or start[0] in objects):
        return _table("JSON Lines", _json_lines(lines, findings), findings)
    if opens:
        return _table("JSON", _document(lines, findings), findings)
    if 2 * sum(bool(re.match(r"(\w+[|,])?[\w.]+=\S*[\s|,;]+[\w.]+=", s)) for s in start) > len(
        start
    ):
        pairs = ({k: v.strip('"') for k, v in _PAIR.findall(line)} for line in lines if "=" in line)
        return _table("key=value lines", pairs, findings)
    if 2 * sum(len(_logged(line)) > 1 for line in start) > len(start):
        return _table("key=value lines", (_logged(s) for s in lines if "=" in s), findings)
    return None


def _logged(line: str) -> Record:
    """A logger's line: a time, perhaps some words, then pairs."""
    found = _LOGGED.match(line)
    if not found or not (dates.is_moment(found[1]) or re.fullmatch(r"\d+\.\d+", found[1])):
        return {}
    return {"time": found[1]} | {key: cell.strip('"') for key, cell in _PAIR.findall(line)}


def _runs(lines: Iterator[str]) -> Iterator[Record]:
    """A record ends where its first key comes again."""
    record: Record = {}
    for key, equals, cell in (line.strip().partition("=") for line in lines):
        if key == next(iter(record), None):
            yield record
            record = {}
        if equals:
            record.setdefault(key, cell)
    yield record


def _table(form: str, records: Iterator[Record], findings: Findings) -> Table:
    first = list(itertools.islice(records, HEAD_ROWS))
    keys = list(dict.fromkeys(key for record in first for key in record))[:_MAX_FIELDS]
    if not keys:
        raise InputError(f"it looks like {form}, but holds no records; give one object a sample")
    known = {key.strip().lower(): key for key in reversed(keys)}

    def rows(batch: list[Record]) -> list[list[str]]:
        folded = ({key.strip().lower(): cell for key, cell in r.items()} for r in batch)
        return [[record.get(key, "") for key in order] for record in folded]

    order = list(dict.fromkeys(key.strip().lower() for key in keys))
    later = iter(lambda: rows(list(itertools.islice(records, HEAD_ROWS))), [])
    head = rows(first)
    return Table(form, [known[k] for k in order], head, itertools.chain([head], later), len(order))


def _flat(value: Any, name: str = "", depth: int = 0) -> Record:
    if isinstance(value, list) and name:
        # tshark wraps each field in a list.
        value = value[0] if len(value) == 1 else None
    elif isinstance(value, list):
        value = {f"column {n}": item for n, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        return {name or "value": "" if value is None else str(value)}
    record: Record = {}
    for key, item in value.items() if depth < 8 else ():
        whole = "." in key or name in ("", "_source", "layers")
        record |= _flat(item, key if whole else f"{name}.{key}", depth + 1)
    return record


def _json_lines(lines: Iterator[str], findings: Findings) -> Iterator[Record]:
    for line in lines:
        line = line.strip().strip(",\x1e")
        if not line or line.startswith(COMMENTS):
            findings.skip("title or comment" if line else "blank")
            continue
        try:
            yield _flat(json.loads(re.sub(r",\s*\}$", "}", line)))
        except (ValueError, RecursionError):
            findings.skip("unreadable: not JSON")


def _document(lines: Iterator[str], findings: Findings) -> Iterator[Record]:
    kept, size = [], 0
    for line in lines:
        if (size := size + len(line) + 1) > MAX_LINE_CHARACTERS:
            raise InputError("it is one JSON document of over 64 MiB; write it as JSON Lines")
        kept.append("" if line.lstrip().startswith(COMMENTS) else line)
    text, values, end = "\n".join(kept), [], 0
    decoder, filler = json.JSONDecoder(), re.compile(r"[\s,]*")
    try:
        while (end := filler.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            value, end = decoder.raw_decode(text, end)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}; mend it, or export it again") from None
    if len(values) == 1 and isinstance(values[0], dict):
        lists = {key: v for key, v in values[0].items() if isinstance(v, list) and v}
        nested = [key for key, v in lists.items() if isinstance(v[0], dict | list)]
        columns = values[0].values()
        if "start" in values[0] and "intervals" in nested:
            findings.notes.append("the records are iperf3's intervals, all streams together")
            return map(_iperf_interval, lists["intervals"])
        if columns and all(isinstance(column, dict) and "0" in column for column in columns):
            # pandas writes each column as an object, by row number.
            rows = dict.fromkeys(row for column in columns for row in column)
            values = [{key: cells.get(row) for key, cells in values[0].items()} for row in rows]
        elif nested:
            key = max(nested, key=lambda key: len(lists[key]))
            findings.notes.append(f"the records are those under {key[:40]!r}")
            values = lists[key]
        elif len({len(v) for v in lists.values()}) == 1:
            values = [
                dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)
            ]
    elif len(values) == 1:
        values = values[0]
    return map(_flat, values)


def _iperf_interval(interval: Any) -> Record:
    flat = _flat(interval)
    rate = flat.get("sum.bits_per_second", "")
    return {"time [s]": flat.get("sum.start", ""), "rate [bit/s]": rate}


def _sections(lines: Iterator[str]) -> Iterator[Record]:
    record: Record = {}
    for line in map(str.strip, lines):
        if line in _SECTIONS:
            record = {}
        elif line in ("[/FRAME]", "[/PACKET]"):
            yield dict(record)
        elif "=" in line:
            record.setdefault(*line.split("=", 1))
