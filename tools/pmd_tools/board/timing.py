"""How long a turn takes, and what to change if that is too long for the slot.

The board's clock is out of sight. So now and then an echo goes ahead of a decision, while the board
is listening, and times the line. A round trip is the quickest recent echo, the time that a turn's
further bytes take at the baud rate, and the time that the host takes to answer. Whether decisions
really come in time shows in the board's next report.
"""

import statistics
from collections import deque
from pathlib import Path

from pmd_tools.board.frames import Kind, encode

BITS_PER_BYTE = 10
BAUD_RATES = (19_200, 57_600, 115_200, 230_400, 460_800, 921_600, 2_000_000)
ECHO_EVERY_S, ECHO_BYTES = 1.0, 12
TURNS = 100
# Of a slot: the radio needs the rest.
MOST_SHARE = 0.5
MOST_MISSED_SHARE = 0.1


class Timing:
    def __init__(self, baud: int) -> None:
        self._baud = baud
        self._echo, self._echo_sent_s = 0, -ECHO_EVERY_S
        self._echoes_s: deque[float] = deque(maxlen=8)
        self._answers_s: deque[float] = deque(maxlen=TURNS)
        self._sizes_bytes: deque[int] = deque(maxlen=TURNS)
        self._missed: deque[bool] = deque(maxlen=TURNS)
        self.turns = self.missed_decisions = 0

    def echo(self, now_s: float) -> bytes:
        """The frame to send now, if one is due."""
        if now_s < self._echo_sent_s + ECHO_EVERY_S:
            return b""
        self._echo, self._echo_sent_s = (self._echo + 1) % 32, now_s
        return encode(Kind.ECHO, [self._echo])

    def take_echo(self, numbers: tuple[int, ...], now_s: float) -> None:
        if numbers == (self._echo,):
            self._echoes_s.append(now_s - self._echo_sent_s)

    def add_turn(self, size_bytes: int | None, answer_s: float, missed_last: bool) -> None:
        if size_bytes:
            self._sizes_bytes.append(size_bytes)
        self._answers_s.append(answer_s)
        self._missed.append(missed_last)
        self.turns += 1
        self.missed_decisions += missed_last

    @property
    def turn_bytes(self) -> int:
        return statistics.median_high(self._sizes_bytes or [0])

    @property
    def round_trip_ms(self) -> float | None:
        if not (self._echoes_s and self._sizes_bytes):
            return None
        further_ms = self._line_ms(self.turn_bytes - ECHO_BYTES, self._baud)
        return 1e3 * min(self._echoes_s) + further_ms + self._host_ms

    @property
    def _host_ms(self) -> float:
        return 1e3 * statistics.median(self._answers_s)

    @staticmethod
    def _line_ms(size_bytes: int, baud: int) -> float:
        return 1e3 * BITS_PER_BYTE * size_bytes / baud

    def advice(self, slot_ms: float, latency_timer: Path) -> dict[str, str]:
        """Warnings, by their cause."""
        found, size, most_ms = {}, self.turn_bytes, MOST_SHARE * slot_ms
        if (line_ms := self._line_ms(size, self._baud)) > most_ms:
            enough = [baud for baud in BAUD_RATES if self._line_ms(size, baud) <= most_ms]
            cure = f"raise --baud and the firmware's rate to {enough[0]}, or " if enough else ""
            found["baud"] = (
                f"at {self._baud} baud a turn of {size} bytes takes {line_ms:.1f} ms of the "
                f"{slot_ms:g} ms slot; {cure}lengthen slot_ms"
            )
        if (timer_ms := _timer_ms(latency_timer)) > max(most_ms - line_ms, 1):
            found["timer"] = (
                f"the adapter's latency timer holds each report for up to {timer_ms} ms of the "
                f"{slot_ms:g} ms slot; as root, write 1 to {latency_timer}"
            )
        if (missed := sum(self._missed)) > MOST_MISSED_SHARE * TURNS:
            cure = "let the firmware wait longer, check the wiring"
            if self._host_ms > most_ms:
                cure = "take load off this host"
            elif min(self._echoes_s, default=0) > most_ms / 1e3:
                cure = "lower the adapter's latency timer, let the firmware wait longer"
            trip = f"; a round trip takes {ms:.1f} ms" if (ms := self.round_trip_ms) else ""
            found["missed"] = (
                f"{missed} of the last {len(self._missed)} decisions were late or lost{trip}, and "
                f"the host's part is {self._host_ms:.1f} ms of the {slot_ms:g} ms slot; {cure}, or "
                "lengthen slot_ms"
            )
        return found


def _timer_ms(path: Path) -> int:
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return 0
