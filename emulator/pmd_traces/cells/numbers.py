"""Numbers as loggers and spreadsheets spell them."""

import contextlib
import functools
import math
import re
import unicodedata

import numpy as np

from pmd.model.transmitter import Array
from pmd_traces.settings import EPOCH_S

_BLANKS = {"", "-", "--", "---", "?", "\u2013", "\u2014", "n/a", "#n/a", "na", "n.a.", "\\n"}
_BLANKS |= {"nan", "-nan", "null", "none", "nil"}
UNIT = r"dbm|db|(?:[kmg]i?)?(?:bytes?|bits?|b)(?:/s(?:ec)?|ps)?|[mun]?s"
_NUMBER = re.compile(rf"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?) ?({UNIT}|min)?", re.I | re.A)
# tshark lists the level of all antennas together, then that of each.
_ANTENNAS = re.compile(r"(-\d+)(,-\d+)+")
_PAIR = re.compile(r"(-?\d+),(\d{1,3})")
_SPACED = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {m: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{m}\d{{3}})+") for m in ".,"}
# In place of a grouping mark: a comma parts two numbers, and the first is meant.
PAIRED = "pair"
# What recorders write for "none": all nines, or the end of an integer's range.
CODES = (*(10**n - 1 for n in range(2, 11)), *(2**n - 1 for n in (8, 15, 16, 24, 31, 32)))


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


@functools.lru_cache(8192)
def _match(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u03bc", "u")
        cell = cell.replace("\u2212", "-").replace("\u2013", "-")
    cell = _SPACED.sub("", cell.strip().strip("='\""))
    if cell[:1] == "(" and cell[-1:] == ")":
        cell = "-" + cell[1:-1]
    elif cell[-1:] == "-":
        cell = "-" + cell[:-1]
    elif found := _ANTENNAS.fullmatch(cell):
        cell = found[1]
    return _NUMBER.fullmatch(cell)


def suffix(cell: str) -> str:
    """The unit written in the cell itself, as in `-60 dBm`."""
    return (found[2] or "") if (found := _match(cell)) else ""


def suffixes(cells: list[str]) -> set[str]:
    return set(map(suffix, cells)) - {""}


def number(cell: str, grouping: str = "") -> float:
    """NaN if the cell holds none. A lone comma is a decimal mark unless it is in `grouping`."""
    if not (found := _match(cell.partition(",")[0] if grouping == PAIRED else cell)):
        return math.nan
    text = found[1]
    whole = re.split(r"[.,](?=\d*$)", text)[0] if "," in text and "." in text else text
    for mark in ".,":
        grouped = whole is not text or mark in grouping or text.count(mark) > 1
        if grouped and _GROUPED[mark].fullmatch(whole):
            text = text.replace(mark, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return math.isfinite(number(cell))


def numbers(cells: list[str], grouping: str = "") -> Array:
    if "." not in grouping:
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    if not grouping:
        with contextlib.suppress(ValueError):
            return np.array([cell.replace(",", ".") or "nan" for cell in cells], float)
    known = {cell: number(cell, grouping) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def grouping_marks(cells: list[str], *, whole: bool = False, rising: bool = False) -> str:
    """The mark, if any, that groups thousands in a column of `whole` or of `rising` values."""
    texts = [found[1] for cell in cells if (found := _match(cell))]
    for mark, other in (",.", ".,"):
        marked = [text for text in texts if mark in text]
        if not marked:
            if whole and mark == "," and not any(other in text for text in texts):
                return mark
            continue
        if not all(_GROUPED[mark].fullmatch(text.split(other)[0]) for text in marked):
            continue
        if any(text.count(mark) > 1 or other in text for text in marked):
            return mark
        plain = [text for text in texts if mark not in text]
        if any(abs(number(text)) >= 1000 for text in plain):
            continue
        # 625.000 in every row is a fixed format, but 1.500 beside 625 is not.
        fixed = not plain and all(t.endswith("000") and len(t) > 5 for t in marked)
        if whole and not fixed and (plain or mark == "," or max(map(len, marked)) < 7):
            return mark
        if rising and plain:
            steps_back = [(np.diff(numbers(texts, m)) < 0).sum() for m in (mark, "")]
            if steps_back[0] < steps_back[1]:
                return mark
    return ""


def are_pairs(cells: list[str]) -> bool:
    """Whether `15,99` is two numbers: true decimals are spread out, whatever the whole part."""
    pairs = [found.groups() for found in map(_PAIR.fullmatch, cells) if found]
    if len(pairs) < max(8, 0.9 * len(cells)) or len({whole for whole, _ in pairs}) < 4:
        return False
    wholes, fractions = np.array([(float(whole), float(f".{tail}")) for whole, tail in pairs]).T
    if len({len(tail) for _, tail in pairs}) > 1 and any(t[1:].endswith("0") for _, t in pairs):
        return True
    if not (fractions % 0.25).any():
        return False
    return bool(np.ptp(fractions) < 0.45 or abs(np.corrcoef(wholes, fractions)[0, 1]) > 0.9)


def finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def without_codes(values: Array) -> Array:
    """A few codes for "none" must not decide what a column holds."""
    codes = np.isin(np.abs(values), (*CODES, 2**15, 2**31)) | (values == -1)
    return values[~codes] if 10 * codes.sum() <= len(values) else values


def counts_packets(counts: Array, least_ones: float = 0.1, most_repeats: float = 0.0) -> bool:
    """Whether they go up by ones, but for packets that were lost, or heard twice."""
    if len(counts) < 6 or (counts % 1).any() or counts.max() >= EPOCH_S[0]:
        return False
    steps = np.diff(counts)
    rising = (steps > 0).mean() + min((steps == 0).mean(), most_repeats) > 0.9
    return bool(rising and (steps == 1).sum() >= max(2, least_ones * len(steps)))


def rises(times: Array, share: float = 0.9) -> bool:
    """Whether they end higher than they start, and over this share of the steps do not fall."""
    return len(times) > 1 and bool((np.diff(times) >= 0).mean() > share and times[-1] > times[0])


def typical(values: Array) -> float:
    """The median of the different values, which a stuck code cannot move."""
    return float(np.median(np.unique(values))) if len(values) else 0.0
