"""The labelled values in the rest of a console's line."""

import functools
import re

from pmd_traces.cells import names
from pmd_traces.cells.numbers import UNIT
from pmd_traces.table import Record

ADDRESS, TAG = "address", "tag"
_NUMBER = r"[-+\u2212]?\d+(?:\.\d+|,\d+(?![,.]\d))?(?:[eE][-+]?\d+)?"
_WORD = r"[^\W\d][\w.]*+(?:-[A-Za-z]\w*+)?"
_TOKENS = re.compile(
    rf"(?P<words>(?<![\w.]){_WORD}(?: {_WORD}){{0,5}}(?: ?[\[(][A-Za-z/%]{{1,8}}[\])])?)"
    r"""(?P<mark>["']? *[:=]\s*(?:["']|0x\w+ \()?| +[(#]?)"""
    r"(?:(?P<address>(?:[0-9a-fA-F]{2}:){5,7}[0-9a-fA-F]{2}|\d+(?:\.\d+){3})"
    r"|(?P<moment>\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[\d.:+Z-]*)"
    rf"|(?P<cell>{_NUMBER}(?: ?(?P<unit>(?i:{UNIT})|%)(?! *[:=]))?)(?![\w/]|[.:-]\w)"
    r"|(?<==)(?P<text>[^\s,;|]+))"
)
_BARE_CELL = re.compile(rf"(?<![\w.:-]){_NUMBER} ?(dBm|[Bb]ytes)\b")
_TAG = re.compile(r"(?<![\w.-])([A-Za-z_][\w.-]*+) *(?:\( *\d+\))?:(?=\s*[A-Za-z\[])")
_AT_REPLY = re.compile(r"[+%^#]([A-Z]{3,12})(?:: ?|=(?=.*,))(\S*\d.*)")
# Other spellings of a value: `rssi/snr: -60/7`, `80 of 100 bytes`, `rssi[0]=` and `rssi ->`.
_REWRITES = (
    ("/", r"\b([A-Za-z]++)/([A-Za-z]++) ?[:=] ?(-?[\d.]+)/(?=-?\d)", r"\1: \3, \2: "),
    (",", r"(?i)\b(rssi|rsrp|si?nr|csq|lqi),([a-z]++) ?[:=] ?(-?[\d.]+),", r"\1: \3, \2: "),
    ("ytes", r"(?<=\d)(?:/| of )\d+(?= ?[Bb]ytes)", ""),
    ("]", r"(?<=[A-Za-z])\[(\d)\](?= ?[:=] ?-?\d)", r"\1"),
    ("> ", r"(?<=[A-Za-z]) [-=]> (?=-\d)", ": "),
)
_PROC_WIRELESS = re.compile(r"\s*(\w+): [0-9a-f]{4} +(\d+)\.? +(-?\d+)\.? +(-?\d+)\.? +\d")
_LOG_LEVELS = "debug|dbg|info|inf|warn|warning|wrn|error|err|notice|trace|verbose|[deivw]"
_FILLER = re.compile(f"(?i){_LOG_LEVELS}|with|at|of|is|was|the|and|an?|to|in|for|on")


def labelled_values(line: str) -> Record:
    """`label: number`, `label=anything`, and `label number` for a known label or unit."""
    if found := _PROC_WIRELESS.match(line):
        return dict(zip(("device", "link", "level", "noise"), found.groups(), strict=True))
    if found := _AT_REPLY.search(line):
        record = _labelled(f"{line[: found.start()]}; {found[2]}")
        return record if any(map(names.is_quantity, record)) else _modem_reply(*found.groups())
    return _labelled(line)


def _labelled(line: str) -> Record:
    for mark, pattern, replacement in _REWRITES:
        line = re.sub(pattern, replacement, line) if mark in line else line
    record: Record = {}
    first = len(line)
    for found in _TOKENS.finditer(line):
        marked = bool(found["mark"].strip(" ("))
        label = _label(found["words"], "=" in found["mark"])
        if found["address"] and not marked:
            label = "source" if label.lower().endswith("from") else ADDRESS
        elif names.is_quantity(label):
            pass
        elif found["unit"] and names.is_quantity(unit := f"[{found['unit']}]"):
            label = f"{label} {unit}"
        elif not (marked or names.numbers_packets(label)):
            continue
        _add(record, label, found["address"] or found["moment"] or found["cell"] or found["text"])
        first = min(first, found.end("words"))
    if not any(map(names.is_quantity, record)) and (bare := _BARE_CELL.search(line)):
        word_before = "".join(line[: bare.start()].split()[-1:])
        if not names.is_something_else(word_before, traffic=True):
            record[bare[1]], first = bare[0], min(first, bare.start())
    tags = [tag for tag in _TAG.findall(line, 0, first) if not _FILLER.fullmatch(tag)]
    return record | {TAG: tags[0]} if tags and record and TAG not in record else record


def _add(record: Record, label: str, cell: str) -> None:
    key, count = label, 1
    while key in record:
        key = f"{label} {(count := count + 1)}"
    record[key] = cell.strip('"')


@functools.lru_cache(4096)
def _label(text: str, is_key: bool) -> str:
    """The last word, and those before it that tell one quantity from another."""
    words = text.split(" ")
    unit = [words.pop()] if words[-1][0] in "[(" else []
    while len(words) > 1 and _FILLER.fullmatch(words[-1]):
        words.pop()
    label = [words.pop()]
    while words and not _FILLER.fullmatch(words[-1]):
        if (is_key or len(label) > 1) and words[-1].lower() not in names.QUALIFIERS:
            break
        label.insert(0, words.pop())
    return " ".join(label + unit)


def _modem_reply(command: str, reply: str) -> Record:
    """Here a comma parts two numbers. The level is the first of +CSQ, and the last of +CESQ."""
    cells = [cell.strip() for cell in reply.split("," if "," in reply else ":")]
    if command in ("CSQ", "CESQ"):
        return {command: cells[5 if command == "CESQ" and len(cells) > 5 else 0]}
    return {f"{command} {n}": cell for n, cell in enumerate(cells, start=1)}


def printed_header(line: str) -> list[str]:
    """The names, if the line heads a table that a program prints between its messages."""
    words = line.replace("|", " ").split()
    if len(words) < 3 or not all(re.fullmatch(r"[A-Za-z][\w()/%\[\]]*", word) for word in words):
        return []
    record: Record = {}
    for word in words:
        _add(record, word, "")
    return list(record) if any(map(names.is_quantity, words)) else []


def printed_row(header: list[str], line: str) -> Record:
    cells = line.replace("|", " ").split()
    numeric = sum(cell.lstrip("-")[:1].isdecimal() for cell in cells)
    if len(cells) != len(header) or 2 * numeric < len(cells):
        return {}
    powers = {"k": "e3", "M": "e6", "G": "e9"}
    return {h: c[:-1] + powers.get(c[-1], c[-1]) for h, c in zip(header, cells, strict=True)}
