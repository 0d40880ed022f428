"""Tells a transfer from telemetry, by its large packets.

A transfer fills its packets, and telemetry seldom does. So only large packets are counted. Each
time that they add up to a quota within a period, the gate is open for one more period.
"""

import math

LARGE_BYTES = 1000
# Under TCP's first window of ten segments, and a third of what LTE-M carries in a period.
QUOTA_BYTES = 12_000
PERIOD_S = 1.0


class Bulk:
    def __init__(self) -> None:
        self.until_s = self._since_s = -math.inf
        self._bytes = 0

    def count(self, size_bytes: int, now_s: float) -> None:
        if size_bytes < LARGE_BYTES:
            return
        if now_s - self._since_s > PERIOD_S:
            self._since_s, self._bytes = now_s, 0
        self._bytes += size_bytes
        if self._bytes >= QUOTA_BYTES:
            self._since_s, self._bytes = now_s, 0
            self.open_for(PERIOD_S, now_s)

    def open_for(self, period_s: float, now_s: float) -> None:
        self.until_s = max(self.until_s, now_s + period_s)
