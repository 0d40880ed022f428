"""From a file's bytes to its lines: encodings, line ends and colour codes."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator

from pmd.errors import InputError
from pmd_traces.settings import TraceSettings
from pmd_traces.table import HEAD_ROWS, Findings

MAX_LINE_CHARACTERS = 64 << 20
BLOCK_BYTES = 1 << 18
COMMENTS = ("#", "%", "//", '"#')
_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Text:
    """A format is told by `head`, or by `start`: its first lines with content, stripped."""

    def __init__(self, batches: Iterator[list[str]], settings: TraceSettings, findings: Findings):
        self.rest, self.settings, self.findings = batches, settings, findings
        self.head: list[str] = []
        while len(self.head) < HEAD_ROWS and (lines := next(batches, None)) is not None:
            self.head += lines
        first = map(str.strip, self.head[:200])
        self.start = [line for line in first if line and not line.startswith(COMMENTS)]

    def lines(self) -> Iterator[str]:
        """All lines. Only the format that takes the file may call this."""
        return itertools.chain(self.head, itertools.chain.from_iterable(self.rest))

    def matches(self, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
        """The lines that start with the pattern. The others are counted."""
        for line in self.lines():
            if found := pattern.match(line):
                yield found
            else:
                self.findings.pass_over(line)


def line_batches(file: io.BufferedReader, findings: Findings) -> Iterator[list[str]]:
    encoding = _encoding(file.peek(BLOCK_BYTES))
    findings.is_text = True
    if encoding != "utf-8-sig":
        findings.notes.append(f"the text is read as {encoding}")
    # Digits are the same in every code page, so a wrong guess can only garble a name.
    text = io.TextIOWrapper(file, encoding, errors="replace")
    rest = ""
    while block := text.read(BLOCK_BYTES):
        for stray in "\ufeff\0\x1a\u200b":
            block = block.replace(stray, "")
        block = rest + block
        *lines, rest = (_TERMINAL_CODE.sub("", block) if "\x1b" in block else block).split("\n")
        if len(rest) > MAX_LINE_CHARACTERS:
            raise InputError("it has a line of over 64 MiB; give one sample a line")
        yield lines
    if rest:
        yield [rest]


def _encoding(start: bytes) -> str:
    for name in ("utf-32", "utf-16"):
        if start.startswith(("\ufeff".encode(f"{name}-le"), "\ufeff".encode(f"{name}-be"))):
            return name
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) > len(start[:400]) / 3 and min(even, odd) < 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    # A serial line's noise comes in bursts, between long runs of text.
    sample = start[:20_000]
    controls = len(re.findall(rb"[\x01-\x07\x0e-\x19]", sample))
    if controls > 20 and 2 * sum(map(len, re.findall(rb"[\t\n\r -~]{12,}", sample))) < len(sample):
        raise InputError(
            "it is binary, and no pcap, pcapng, btsnoop, .xlsx or .npy file; export it as CSV"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
