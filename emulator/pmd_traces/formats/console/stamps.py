"""The time at the start of a console's line."""

import re

Stamp = re.Pattern[str]
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DAY = (
    rf"(?:[A-Z][a-z]{{2}},? )?(?:{_MONTH} +\d\d?(?:,? \d{{4}})?|\d\d?[ -]{_MONTH}[ -]\d{{4}})"
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d-\d\d"
)
_CLOCK = r"\d+:\d\d:\d\d(?:[.,:]\d+(?:,\d{3}(?=\]))?)?(?: ?[AP]M\b)?(?:Z\b| ?[-+]\d\d:?\d\d\b)?"
_YEAR = r"(?: (?:[A-Z]{3,5} |[-+]\d\d )?(?:19|20)\d\d\b(?= *$| *[\]:|-]))?"
# A level or a tag, or what is left of noise.
_LEAD = r"[^\d=]{0,24}?(?<![A-Za-z\d])"


# The one group is the time, and its name is the unit, if that is known.
# Of two patterns that fit as many lines, the first is taken.
STAMPS = (
    re.compile(rf"{_LEAD}((?:{_DAY})[ T_,]+{_CLOCK}{_YEAR})"),
    re.compile(rf"{_LEAD}(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[ T]\d\d?:\d\d)(?![\d:])"),
    re.compile(rf"{_LEAD}(?<!\w:)({_CLOCK})(?!:?\w)"),
    re.compile(r"\W{0,3}(\d+:\d\d\.\d+)\b"),
    re.compile(r".{0,24}?(?<![A-Z])[EWIDV] \((?P<ms>\d+)\)"),  # ESP-IDF
    re.compile(r"(?:<\d>)?\[ *(?P<s>\d{1,8}\.\d{6})\]"),  # The kernel
    re.compile(rf"[IWEF]\d{{4}} ({_CLOCK})"),  # glog
    re.compile(r"(?:At time \+?|\+)(?P<s>\d+(?:\.\d+)?)s\b"),  # ns-3
    re.compile(
        rf"(?:{_LEAD}\[|\W{{0,2}}?)(?<![-+]) *(\d+(?:\.\d+)? ?(?:[mun]?s\b)?)"
        r"(?:[\])>]|[:,;|]?(?=\s|$)|[:,;|](?=\D|\d+:\D))"
    ),
)
# After a host's name or a line's number. These leave the line whole, and must be seen to rise.
LATER_STAMPS = (
    re.compile(rf"(?=[^=]{{0,60}}?(?<![\w:.])((?:(?:{_DAY})[ T_,]+)?{_CLOCK})(?!:?\w))"),
    re.compile(r"(?=\S*\d[\]:]? +\[? *(\d+\.\d+)[\]:]? )"),
)
