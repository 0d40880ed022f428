"""A link's belief about its channel: the filter, the evidence behind it, and when to refit."""

import math
from collections.abc import Iterator

import numpy as np

from pmd.channel import fit
from pmd.channel.fading import LOG_LEVEL_PER_DB, gain_db_of
from pmd.channel.filter import BURST_LOSS, Estimate, Evidence, Filter, Outlook
from pmd.storage.job import Job
from pmd.storage.state import Stateful, stored

KEPT_EVIDENCE, DOUBTED_EVIDENCE = 1024, 96
# A refit is due when the evidence has grown by half, within these bounds.
LEAST_NEWS, MOST_NEWS = 5, 256
FIT_ROUNDS = 2
# The packets of one send are not quite independent, so they count as no more than this many.
COUNTED_PACKETS = 6
# Learners that cannot plan under doubt get a gain this many deviations under the expected one, and
# twice as many after a failure.
CAUTION = 1.5
_LONGEST_GAP_SLOTS = 10**9


class Belief(Stateful):
    """`known` holds for the slot `age_slots` ago. All gains are on the scale of the readings."""

    saved = stored(
        parameters="parameters",
        estimate="_estimate",
        age_slots="age_slots",
        evidence_rows="_evidence_rows",
        evidence="_evidence",
        news="_news",
        fit="_fit",
    )

    def __init__(self) -> None:
        self._fit = Job(self._refit)
        self.begin(0.0)

    def begin(self, gain_db: float) -> None:
        """Forget all, and expect gains around this one."""
        self.parameters: list[float] = [float(gain_db), *fit.PRIOR[1:].tolist()]
        self.filter = Filter(self.parameters)
        self.known = self.filter.unknown()
        self._present_of: tuple[object, ...] = ()
        self.age_slots = self._evidence_rows = 0
        self._news: list[list[float]] = []
        self._fit.cancel()
        self.busy = False

    @property
    def _estimate(self) -> list[float]:
        return list(self.known)

    @_estimate.setter
    def _estimate(self, values: list[float]) -> None:
        self.known = Estimate._make(map(float, values))

    @property
    def _evidence_rows(self) -> int:
        return len(self._evidence)

    @_evidence_rows.setter
    def _evidence_rows(self, rows: int) -> None:
        self._evidence = np.zeros((min(rows, KEPT_EVIDENCE), len(Evidence._fields)), np.float32)

    @property
    def evidence_count(self) -> int:
        return len(self._evidence) + len(self._news)

    def rebuild(self) -> None:
        self.filter, self.busy = Filter(self.parameters), self._fit.running

    def wait(self, slots: int) -> None:
        self.age_slots = min(self.age_slots + slots, _LONGEST_GAP_SLOTS)

    def take(
        self,
        ago_slots: int,
        sent: int,
        delivered: int,
        needed_db: float,
        reading_db: float | None,
        was_cut_off: bool = False,
    ) -> Evidence:
        """Take in a send, a reading or both, of the slot `ago_slots` before the present one.

        An outage says nothing about the fading between outages, so it is kept out of the fit.
        """
        ago_slots, heard = min(ago_slots, self.age_slots), reading_db is not None
        counted = min(sent, COUNTED_PACKETS)
        through = counted * delivered / max(sent, 1)
        partly = 0.0
        if 0 < delivered < sent:
            partly = math.gamma(1 + through) * math.gamma(1 + counted - through)
            partly /= math.gamma(2 + counted)
        gain_db = needed_db if reading_db is None else reading_db
        outcome = through, counted - through, partly, needed_db
        seen = Evidence(self.age_slots - ago_slots, *outcome, float(heard), gain_db)
        self.known, self.age_slots = self.filter.update(self.known, seen)[0], ago_slots
        if (delivered or heard or not was_cut_off) and len(self._news) < KEPT_EVIDENCE:
            self._news.append([_LONGEST_GAP_SLOTS if was_cut_off else seen.gap_slots, *seen[1:]])
        return seen

    def forget_losses(self) -> None:
        """The latest were judged by a wrong offset, and the fit would take them for collisions."""
        for row in (*self._evidence[-DOUBTED_EVIDENCE:], *self._news)[-DOUBTED_EVIDENCE:]:
            row[:] = Evidence(*row)._replace(lost=0.0, partly=0.0, needed_db=-200.0)
        if self.busy:
            self._fit.start()

    def forecast(self, slots: int) -> Outlook:
        return self.filter.outlook(self.known, self.age_slots + slots)

    def present(self, slots: int = 0) -> Outlook:
        """The last forecast is kept, as several parts ask for it."""
        present_of = self.age_slots + slots, self.known, self.filter
        if present_of != self._present_of:
            self._present_of, self._present = present_of, self.forecast(slots)
        return self._present

    def cautious_db(self, after_failure: bool) -> float:
        scale, level, variance = self.present()
        level -= (1 + after_failure) * CAUTION * math.sqrt(variance + self.filter.jitter)
        return gain_db_of(scale * level)

    def fading(self, offset_db: float) -> list[float]:
        """`Fading`'s parameters, around the present local mean and with all stray losses."""
        clear, bursts = self.filter.fading.best_chance, self.filter.burst_share
        chance = clear + bursts * (1 - BURST_LOSS - clear)
        local_db = min(max(self.known.local / LOG_LEVEL_PER_DB, fit.LEAST[0]), fit.MOST[0])
        return [float(local_db), *self.parameters[1:5], offset_db, math.log(1 / chance - 1)]

    def consider_refit(self) -> None:
        if self.busy or len(self._news) < min(max(len(self._evidence) // 2, LEAST_NEWS), MOST_NEWS):
            return
        news, self._news = np.array(self._news, np.float32), []
        self._evidence = np.vstack([self._evidence, news])[-KEPT_EVIDENCE:].copy()
        self._fit.start()
        self.busy = True

    def work(self) -> None:
        self._fit.step()
        self.busy = self._fit.running

    def _refit(self) -> Iterator[None]:
        parameters, evidence = self.parameters, self._evidence.astype(float)
        for _ in range(FIT_ROUNDS):
            parameters = yield from fit.improved(parameters, evidence)
        if all(map(math.isfinite, parameters)):
            self.parameters, self.filter = parameters, Filter(parameters)
