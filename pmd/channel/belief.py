"""A link's belief about its gain: the filter, the evidence behind it, and when to refit."""

import math
from collections.abc import Iterator

import numpy as np

from pmd.channel import fit
from pmd.channel.fading import Estimate, Evidence, Fading
from pmd.storage.job import Job
from pmd.storage.state import Stateful, stored

KEPT_EVIDENCE = 1024
# A refit is due when the evidence has grown by a third, within these bounds.
LEAST_NEWS, MOST_NEWS = 4, 256
FIT_ROUNDS = 2
# A longer run of failures is an outage, which says nothing about the fading between outages.
OUTAGE_FAILURES = 16
# In an outage, the pause after a failure doubles from the first of these to the second.
FIRST_PAUSE_SLOTS, LONGEST_PAUSE_SLOTS = 2, 128
# A surprise is a reading this many deviations off, or an outcome with less chance than this.
SURPRISING_DEVIATIONS, SURPRISING_CHANCE = 3.5, 0.01
# Their count fades over this much evidence. Past its limit the channel has changed, and only the
# evidence since the first of them is kept. A reading that is far off counts for several.
RECENT_EVIDENCE, MOST_SURPRISES = 16, 3.0
# A gain that stands still fits any mean, so a wrong first guess would last. The mean is moved when
# there are this many readings, and all lie this far to one side of it.
OFF_CENTRE_READINGS, OFF_CENTRE_DB = 24, 4.0
# Learners that cannot plan under doubt get a gain this many deviations under the expected one, and
# twice as many after a failure.
CAUTION = 1.5
_LONGEST_GAP_SLOTS = 10**9


class Belief(Stateful):
    """`known` holds for the slot `age_slots` ago. `failures` are the sends lost in a row."""

    saved = stored(
        parameters="parameters",
        estimate="_estimate",
        age_slots="age_slots",
        failures="failures",
        surprises="_surprises",
        since_surprise="_since_surprise",
        evidence_rows="_evidence_rows",
        evidence="_evidence",
        news="_news",
        fit="_fit",
    )

    def __init__(self, calibrate: bool) -> None:
        self._calibrate = calibrate
        self._fit = Job(self._refit)
        self.begin(0.0)

    def begin(self, gain_db: float) -> None:
        """Forget all, and expect gains around this one."""
        self.parameters: list[float] = [gain_db, *fit.PRIOR[1:].tolist()]
        self.fading = Fading(self.parameters)
        self.known = self.fading.unknown()
        self._outlook_of: tuple[object, ...] = ()
        self._outlook = 0.0, 0.0, 0.0
        self.age_slots = self.failures = self._since_surprise = 0
        self._surprises = 0.0
        self._evidence_rows = 0
        self._news: list[list[float]] = []
        self._fit.cancel()
        self.busy = False

    @property
    def _estimate(self) -> list[float]:
        return list(self.known)

    @_estimate.setter
    def _estimate(self, values: list[float]) -> None:
        self.known = Estimate(*values)

    @property
    def _evidence_rows(self) -> int:
        return len(self._evidence)

    @_evidence_rows.setter
    def _evidence_rows(self, rows: int) -> None:
        self._evidence = np.zeros((min(rows, KEPT_EVIDENCE), len(Evidence._fields)), np.float32)

    @property
    def evidence_count(self) -> int:
        return len(self._evidence) + len(self._news)

    @property
    def in_outage(self) -> bool:
        return self.failures >= OUTAGE_FAILURES

    @property
    def pause_slots(self) -> int:
        """How long it is until the next try in an outage."""
        if not self.in_outage:
            return 0
        doublings = min(self.failures - OUTAGE_FAILURES, LONGEST_PAUSE_SLOTS.bit_length())
        return max(min(FIRST_PAUSE_SLOTS << doublings, LONGEST_PAUSE_SLOTS) - self.age_slots, 0)

    def rebuild(self) -> None:
        self.fading, self.busy = Fading(self.parameters), self._fit.running

    def wait(self, slots: int) -> None:
        self.age_slots = min(self.age_slots + slots, _LONGEST_GAP_SLOTS)

    def take(
        self, ago_slots: int, outcome: int, needed_db: float, reading_db: float | None
    ) -> None:
        """Take in a send, a reading or both, of the slot `ago_slots` before the present one."""
        ago_slots = min(ago_slots, self.age_slots)
        heard = reading_db is not None
        gain_db = needed_db if reading_db is None else reading_db
        seen = Evidence(self.age_slots - ago_slots, outcome, needed_db, float(heard), gain_db)
        self.known, (deviations, _, chance) = self.fading.update(self.known, seen)
        self.age_slots = ago_slots
        if heard and self.in_outage:
            seen = seen._replace(gap_slots=_LONGEST_GAP_SLOTS)
        self.failures = self.failures + 1 if outcome < 0 and not heard else 0
        if self.failures > OUTAGE_FAILURES:
            return
        self._surprises *= 1 - 1 / RECENT_EVIDENCE
        self._since_surprise = 1 + (self._since_surprise if self._surprises > 0.5 else 0)
        self._surprises += int(math.sqrt(deviations) / SURPRISING_DEVIATIONS)
        self._surprises += chance < SURPRISING_CHANCE
        if len(self._news) < KEPT_EVIDENCE:
            self._news.append(list(seen))

    def forecast(self, slots: int = 0) -> tuple[float, float]:
        """The mean and the variance of the smooth level, `slots` from now."""
        return self.fading.level_after(self.known, self.age_slots + slots)

    def present(self, slots: int = 0) -> tuple[float, float, float]:
        """The forecast with its cautious gain. The last is kept, as several parts ask for it."""
        outlook_of = (self.age_slots + slots, self.known, self.fading, self.failures)
        if outlook_of != self._outlook_of:
            level, variance = self.forecast(slots)
            self._outlook_of, self._outlook = (
                outlook_of,
                (level, variance, self.cautious_db(level, variance)),
            )
        return self._outlook

    def cautious_db(self, level: float, variance: float) -> float:
        caution = 2 * CAUTION if self.failures else CAUTION
        return self.fading.gain_db_at(level, variance, -caution)

    def consider_refit(self) -> None:
        changed = self._surprises > MOST_SURPRISES and not self.failures
        due = min(max(len(self._evidence) // 3, LEAST_NEWS), MOST_NEWS)
        if self.busy or not self._news or not (changed or len(self._news) >= due):
            return
        kept = min(self._since_surprise, KEPT_EVIDENCE) if changed else KEPT_EVIDENCE
        news, self._news = np.array(self._news, np.float32), []
        self._evidence = np.vstack([self._evidence, news])[-kept:].copy()
        if changed or self._is_off_centre():
            self._move_to(self._evidence[-RECENT_EVIDENCE:].tolist())
        self._fit.start()
        self.busy = True

    def _is_off_centre(self) -> bool:
        seen = Evidence(*self._evidence.T)
        # The first reading may be that guess.
        errors_db = seen.reading_db[seen.has_reading > 0][1:] - self.parameters[fit.MEAN]
        if len(errors_db) < OFF_CENTRE_READINGS:
            return False
        return bool(errors_db.min() > OFF_CENTRE_DB or errors_db.max() < -OFF_CENTRE_DB)

    def _move_to(self, rows: list[list[float]]) -> None:
        """Centre the fading on this evidence, and let the filter know no other."""
        recent = [Evidence(*row) for row in rows]
        readings_db = [seen.reading_db for seen in recent if seen.has_reading]
        readings_db = readings_db or [self.parameters[fit.MEAN]]
        self.parameters[fit.MEAN] = sum(readings_db) / len(readings_db)
        self.fading, self._surprises = Fading(self.parameters), 0.0
        self.known = self.fading.unknown()
        for seen in recent:
            self.known, _ = self.fading.update(self.known, seen)

    def work(self) -> None:
        self._fit.step()
        self.busy = self._fit.running

    def _refit(self) -> Iterator[None]:
        parameters, evidence = self.parameters, self._evidence.astype(float)
        for _ in range(FIT_ROUNDS):
            parameters = yield from fit.improved(parameters, evidence, self._calibrate)
        if all(map(math.isfinite, parameters)):
            self.parameters, self.fading = parameters, Fading(parameters)
