"""The figures that a profile's comments mark as assumed."""

import re
from pathlib import Path
from typing import NamedTuple

from pmd.config.profile import shipped_profiles
from pmd.config.toml_file import read_text

MARK = "Assumed"
_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_CODE_AND_COMMENT = re.compile(rf"((?:{_QUOTED}|[^#])*)#*(.*)")
_KEY = re.compile(rf"((?:{_QUOTED}|[\w. \t-])+)=")


class Assumption(NamedTuple):
    """`key` is the dotted path of a figure or a table, or empty for the whole profile."""

    key: str
    comment: str


def assumed_figures(name_or_path: str) -> list[Assumption]:
    """A comment belongs to the key or table on its line, or else to the one just below it."""
    path = shipped_profiles().get(name_or_path, Path(name_or_path))
    found: list[Assumption] = []
    above: list[str] = []
    table = key = ""
    for line in (*read_text(path).split("\n"), ""):
        parts = _CODE_AND_COMMENT.match(line)
        assert parts
        code, comment = parts[1].strip(), parts[2].strip()
        if line.strip() and not code:
            above.append(comment)
            continue
        if code.startswith("["):
            table = key = code.strip("[] \t")
        elif assigned := _KEY.match(code):
            key = f"{table}.{assigned[1].strip()}".lstrip(".")
        # Any other code goes on with the last key's array. A file's heading stands above `name`.
        owner = key if code else table
        found += [
            Assumption("" if owner == "name" else owner, text)
            for text in (" ".join(filter(None, above)), comment)
            if MARK in text
        ]
        above = []
    return found
