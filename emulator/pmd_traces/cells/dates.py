"""Dates and times of day, as seconds."""

import contextlib
import functools
import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime

import numpy as np

from pmd.errors import brief
from pmd.model.transmitter import Array
from pmd_traces.ambiguity import either

DAY_S = 86_400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?P<day>.*?)[ T_,;|@/-]*(?<![\d:])(?P<h>\d{1,4}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,:]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?:[^\W\d_](?:[^\W\d_]|[ .])*)?"
    r"(?:(?P<sign>[-+])(?P<zh>0\d|1[0-4]):?(?P<zm>\d\d)?)?",
    re.I,
)
_MINUTES = re.compile(r"(\d+):(\d\d[.,]\d+)")
# G-NetTrack writes 2019.12.16_13.40.04.
_DOTTED = re.compile(r"(?<=\d\d[ _T])(\d\d)[.-](\d\d)[.-](\d\d)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[ _T-]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?Z?)")
# As `date` writes it, with the year last.
_YEAR_LAST = re.compile(r"(.*\d) (\d\d?:\d\d:[\d.]+(?: [AP]M)?)(?: [A-Z]{3,5}| [-+]\d\d)? (\d{4})")
# Zephyr writes 00:00:01.500,000.
_MICROSECONDS = re.compile(r"(?<=:\d\d\.\d{3}),(?=\d{3}$)")
_YEARLESS = re.compile(r"\d\d-\d\d|(?:[A-Za-z]{3} )?[A-Za-z]{3} +\d\d?")
_NUMERIC_DAY = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})")


def seconds(cell: str, order: str = "dmy") -> float:
    """Since the epoch, or since midnight if there is no date. NaN if it is neither."""
    cell = cell.strip().strip("[]")
    if found := _COMPACT.fullmatch(cell):
        cell = "{}-{}-{}T{}:{}:{}".format(*found.groups())
    if cell[4:5] == "-":
        with contextlib.suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(cell if ":" in cell or len(cell) == 10 else "")
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if len(cell) > 80:
        return math.nan
    if found := _YEAR_LAST.fullmatch(cell):
        cell = f"{found[1]} {found[3]} {found[2]}"
    cell = _MICROSECONDS.sub("", cell)
    if found := _MINUTES.fullmatch(cell):
        return 60 * int(found[1]) + float(found[2].replace(",", "."))
    if not (found := _CLOCK.fullmatch(_DOTTED.sub(r"\1:\2:\3", cell))):
        return _midnight_s(cell, order)
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    offset_s = 3600 * int(found["zh"] or 0) + 60 * int(found["zm"] or 0)
    clock_s = 3600 * hour + 60 * int(found["m"]) + float(re.sub("[,:]", ".", found["s"] or "0"))
    day = found["day"]
    # logcat and syslog leave out the year; a leap year has every day.
    if _YEARLESS.fullmatch(day):
        day = f"2000-{day}" if day[0].isdecimal() else f"{day} 2000"
    day_s = _midnight_s(day, order) if day else 0.0
    return day_s + clock_s + (offset_s if found["sign"] == "-" else -offset_s)


def each(cells: Iterable[str], order: str = "dmy") -> Array:
    return np.array([seconds(cell, order) for cell in cells])


@functools.lru_cache(4096)
def _midnight_s(text: str, order: str) -> float:
    if found := re.fullmatch(r"(\d+) days?", text):
        return int(found[1]) * DAY_S
    if found := re.fullmatch(r"(\d{4})/(\d{3})", text):  # Wireshark's day of the year.
        return _midnight_s(f"{found[1]}-1-1", order) + (int(found[2]) - 1) * DAY_S
    if found := _NUMERIC_DAY.fullmatch(text):
        year, month, day = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) < 3:
            year, day = day, year
            if order == "mdy":
                month, day = day, month
    else:
        words, figures = re.findall("[a-z]+", text.lower()), re.findall(r"\d+", text)
        months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
        if len(months) != 1 or len(words) > 2 or len(figures) != 2:
            return math.nan
        month, (day, year) = months[0], map(int, figures[:: -1 if len(figures[0]) == 4 else 1])
    try:
        return (date(year + 2000 * (year < 100), month, day) - date(1970, 1, 1)).days * DAY_S
    except (ValueError, OverflowError):
        return math.nan


def is_moment(cell: str) -> bool:
    return any(math.isfinite(seconds(cell, order)) for order in ("dmy", "mdy"))


def is_date_only(cell: str) -> bool:
    timed = ":" in cell or _DOTTED.search(cell) or _COMPACT.match(cell)
    return is_moment(cell) and not timed


def in_any_year(times_s: Array) -> Array:
    """Dates without a year are read as in 2000. Undoes its end, and a leap day that has no row."""
    first_s, leap_day_s, end_s = map(seconds, ("2000-01-01", "2000-02-29", "2001-01-01"))
    if not first_s <= times_s.min() <= times_s.max() < end_s:
        return times_s
    new_years = np.cumsum(np.diff(times_s, prepend=times_s[0]) < -200 * DAY_S)
    if not ((leap_day_s <= times_s) & (times_s < leap_day_s + DAY_S)).any():
        times_s, end_s = times_s - DAY_S * (times_s > leap_day_s), end_s - DAY_S
    return np.asarray(times_s + new_years * (end_s - first_s))


def orders(cells: list[str]) -> tuple[str, ...]:
    """Both, if the dates start with a day or a month, rather than a year."""
    either = any(re.match(r"\[?\d{1,2}[-/.]\d{1,2}[-/.]\d", cell.strip()) for cell in cells[:20])
    return ("dmy", "mdy") if either else ("dmy",)


def settle_order(read_s: dict[str, Array], example: str) -> str:
    """The order that reads more dates; else the one in which the log does not skip a month."""
    if len(read_s["dmy"]) != len(read_s["mdy"]):
        return max(read_s, key=lambda order: len(read_s[order]))
    spans_s = {order: np.ptp(times_s) if len(times_s) else 0 for order, times_s in read_s.items()}
    short, long = sorted(spans_s, key=lambda order: spans_s[order])
    if spans_s[long] - spans_s[short] < 1 or spans_s[short] < 2 * DAY_S:
        return short
    raise either(f"{brief(example)} may start with day or month", "date_order", *read_s)
