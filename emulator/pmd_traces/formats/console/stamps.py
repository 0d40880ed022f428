"""The time at the start of a console's line."""

import re
from typing import NamedTuple

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DAY = (
    rf"(?:[A-Z][a-z]{{2}},? )?(?:{_MONTH} +\d\d?(?:,? \d{{4}})?|\d\d?[ -]{_MONTH}[ -]\d{{4}})"
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d-\d\d"
)
_CLOCK = r"\d+:\d\d:\d\d(?:[.,:]\d+(?:,\d{3}(?=\]))?)?(?: ?[AP]M\b)?(?:Z\b| ?[-+]\d\d:?\d\d\b)?"
_YEAR = r"(?: (?:[A-Z]{3,5} |[-+]\d\d )?(?:19|20)\d\d\b(?= *$| *[\]:|-]))?"
# A level or a tag, or what is left of noise.
_LEAD = r"[^\d=]{0,24}?(?<![A-Za-z\d])"


class Stamp(NamedTuple):
    """`pattern` has the time as its group, and `name` is that of its column."""

    name: str
    pattern: re.Pattern[str]


# Of two that fit as many lines, the first is taken.
STAMPS = tuple(
    Stamp(name, re.compile(pattern))
    for name, pattern in (
        ("time", rf"{_LEAD}((?:{_DAY})[ T_,]+{_CLOCK}{_YEAR})"),
        ("time", rf"{_LEAD}(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[ T]\d\d?:\d\d)(?![\d:])"),
        ("time", rf"{_LEAD}(?<!\w:)({_CLOCK})(?!:?\w)"),
        ("time", r"\W{0,3}(\d+:\d\d\.\d+)\b"),
        ("time [ms]", r".{0,24}?(?<![A-Z])[EWIDV] \((\d+)\)"),  # ESP-IDF
        ("time [s]", r"(?:<\d>)?\[ *(\d{1,8}\.\d{6})\]"),  # The kernel
        ("time", rf"[IWEF]\d{{4}} ({_CLOCK})"),  # glog
        ("time [s]", r"(?:At time \+?|\+)(\d+(?:\.\d+)?)s\b"),  # ns-3
        (
            "time",
            rf"(?:{_LEAD}\[|\W{{0,2}}?)(?<![-+]) *(\d+(?:\.\d+)? ?(?:[mun]?s\b)?)"
            r"(?:[\])>]|[:,;|]?(?=\s|$)|[:,;|](?=\D|\d+:\D))",
        ),
    )
)
# After a host's name or a line's number. These leave the line whole, and must be seen to rise.
LATER_STAMPS = tuple(
    Stamp("time", re.compile(pattern))
    for pattern in (
        rf"(?=[^=]{{0,60}}?(?<![\w:.])((?:(?:{_DAY})[ T_,]+)?{_CLOCK})(?!:?\w))",
        r"(?=\S*\d[\]:]? +\[? *(\d+\.\d+)[\]:]? )",
    )
)
