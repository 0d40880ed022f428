"""Frames of numbers, on a line that also carries log text.

A frame is a byte for its kind, its numbers, their checksum as one more number, and END. Every byte
of it has the top bit set, so ASCII can be told from it anywhere, even in mid-frame. Neither a kind
nor END occurs in UTF-8, so any text may lie between frames. A kind always starts a new frame, which
is how the reader recovers from damage.
"""

import binascii
import enum
import re
from collections.abc import Iterable
from typing import NamedTuple

DIGIT, LAST_DIGIT, END = 0x80, 0xC0, 0xFF
MOST_FRAME_BYTES = 2048
MOST_LINE_BYTES = 1024
WRAP = 2**32
_NUMBER = re.compile(rb"[\x80-\xbf]{0,5}[\xc0-\xdf]")


class Kind(enum.IntEnum):
    HELLO = 0xF8
    REPORT = 0xF9
    WELCOME = 0xFA
    DECISION = 0xFB
    AGAIN = 0xFC
    ECHO = 0xFD


class Frame(NamedTuple):
    kind: Kind
    numbers: tuple[int, ...]
    crc: int
    size_bytes: int


def encode(kind: Kind, numbers: Iterable[int]) -> bytes:
    body = bytes([kind]) + b"".join(map(_digits, numbers))
    return body + _digits(_crc(body)) + bytes([END])


def _digits(number: int) -> bytes:
    digits = []
    while number >= 32:
        digits.append(DIGIT | number & 63)
        number >>= 6
    return bytes([*digits, LAST_DIGIT | number])


def _crc(body: bytes) -> int:
    return binascii.crc_hqx(body, 0xFFFF)


def _decode(data: bytes) -> Frame | None:
    """`data` is a frame without its END."""
    words = _NUMBER.findall(data)
    if not words or 1 + sum(map(len, words)) != len(data):
        return None
    *numbers, crc = (sum((b & 63) << 6 * at for at, b in enumerate(word)) for word in words)
    if crc != _crc(data[: -len(words[-1])]) or any(number >= WRAP for number in numbers):
        return None
    return Frame(Kind(data[0]), tuple(numbers), crc, len(data) + 1)


class Reader:
    """Splits the line's bytes into whole frames and lines of text. Its memory is bounded."""

    def __init__(self) -> None:
        self.damaged_frames = 0
        self._frame, self._text = bytearray(), bytearray()

    def feed(self, data: bytes) -> tuple[list[Frame], list[str]]:
        frames, lines, begun, text = [], [], self._frame, self._text
        for byte in data:
            if byte == END:
                if frame := _decode(bytes(begun)):
                    frames.append(frame)
                else:
                    self.damaged_frames += 1
                # The digits of a frame that lost its first byte are no text.
                while not begun and text and text[-1] >= DIGIT:
                    text.pop()
                begun.clear()
            elif Kind.HELLO <= byte <= Kind.ECHO:
                self.damaged_frames += bool(begun)
                begun[:] = [byte]
            elif begun and byte >= DIGIT:
                begun.append(byte)
                if len(begun) > MOST_FRAME_BYTES:
                    self.damaged_frames += 1
                    begun.clear()
            elif byte in b"\r\n":
                lines += self.rest()
            else:
                text.append(byte)
                if len(text) >= MOST_LINE_BYTES:
                    lines += self.rest()
        return frames, lines

    def rest(self) -> list[str]:
        """The text that no newline has ended yet."""
        line = self._text.decode(errors="backslashreplace")
        self._text.clear()
        return [line] if line else []
