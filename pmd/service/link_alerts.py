"""Warnings about single links. Each stands until its cause has stayed away for a while."""

import time
import traceback
from pathlib import Path

from pmd.errors import brief
from pmd.service.faults import Faults
from pmd.service.scheduler import Scheduler

STANDS_S = 600.0
# Past this many, only the links' own counters tell.
MOST_WARNINGS = 16


class LinkAlerts:
    def __init__(self, faults: Faults, scheduler: Scheduler) -> None:
        self._faults, self._scheduler = faults, scheduler
        self._last_s: dict[str, float] = {}

    def failed(self, name: str, error: Exception) -> None:
        frames = traceback.extract_tb(error.__traceback__)
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        self._warn(
            f"failure of {name}",
            f"link {name} failed, and learns anew: {type(error).__name__}{place}, "
            f"{brief(str(error), 200)}; this is a fault in pmd, so please report it",
        )

    def clashed(self, name: str) -> None:
        self._warn(
            f"clash of {name}",
            f"two radios seem to use the link name {name}, so neither saves power as it could; "
            "give each a name of its own",
        )

    def gave_way(self, name: str, silent_s: float, newcomer: str) -> None:
        self._warn(
            f"eviction of {name}",
            f"link {name}, silent for {silent_s:,.0f} s, was forgotten to make room for "
            f"{newcomer}; if it is still in use, raise daemon.max_links",
        )

    def _warn(self, topic: str, text: str) -> None:
        if topic not in self._last_s:
            if len(self._last_s) >= MOST_WARNINGS:
                return
            self._faults.report(topic, text)
            self._scheduler.within(STANDS_S, self._expire)
        self._last_s[topic] = time.monotonic()

    def _expire(self) -> None:
        now_s = time.monotonic()
        for topic, last_s in list(self._last_s.items()):
            if now_s >= last_s + STANDS_S:
                del self._last_s[topic]
                self._faults.clear(topic)
            else:
                self._scheduler.within(last_s + STANDS_S - now_s, self._expire)
