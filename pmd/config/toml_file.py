"""TOML files as editors really save them."""

import codecs
import re
import tomllib
from pathlib import Path

from pmd.config.options import Table
from pmd.errors import InputError

MAX_FILE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u202f\u3000]""")
# "C:\temp\new.csv" is valid TOML, for a path with a tab and a line break in it.
_ESCAPED_PATH = re.compile(
    r'^[ \t]*([\w.]*(?:file|dir|profile))[ \t]*=[ \t]*"(?:[^"\\\n]|\\\\)*\\[btnfr]', re.M
)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of 1 MiB for settings; is it the right file?")
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return _QUOTED_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)


def read_toml(path: Path) -> Table:
    text = read_text(path)
    if found := _ESCAPED_PATH.search(text):
        raise InputError(f"{path}: the backslashes in {found[1]} are escapes; use 'single quotes'")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text)}") from None
    # An unknown code page does no harm in a comment, but in a name it would be a guess.
    if "\ufffd" in repr(table):
        raise InputError(f"{path} has a name or value that is not UTF-8; save the file as UTF-8")
    return table


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return data.decode(encoding, errors="replace")


def _hint(text: str) -> str:
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return "; replace the curly quotes with straight ones"
    if "\ufffd" in text and "\\" in text:
        return "; save the file as UTF-8, and put a path with backslashes in 'single quotes'"
    if "\\" in text:
        return "; put a path with backslashes in 'single quotes'"
    return "; write each line as key = value, with text in quotes and a point in decimals"
