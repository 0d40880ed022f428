"""A gain that the radio hears only in acknowledgements, or not at all. It goes into the belief.

For the correction, a send is weighed by the belief of its slot, sharpened by its own reading but
not by its outcome. With P the chance that the level was enough at some offset, that gives

    P x (its losses were stray) + (1 - P, if all were lost) + (it was on the cliff, if some were)
"""

import numpy as np

from pmd.channel.belief import Belief
from pmd.channel.contact import Contact
from pmd.channel.correction import OFFSETS_DB, PRIOR_WIDTH_DB, STRAY_FAILURE, STRAY_LOSS, Correction
from pmd.channel.fading import CLIFF_DB, LOG_LEVEL_PER_DB, level_of, normal_cdf
from pmd.channel.filter import BURST_LOSS, SURPRISING_DEVIATIONS, Outlook
from pmd.channel.readings import Readings
from pmd.channel.source import Send
from pmd.channel.thresholds import needed_gain_db
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation

# With less chance than this for the sturdiest send, promises and rules wait for a better moment.
LEAST_CHANCE = 0.2
# No radio can report more.
HIGHEST_GAIN_DB = 100.0
# An age that comes from a clock may be rounded either way.
AGE_TOLERANCE_SLOTS = 2
# A link whose sends are far from the cheapest tests a bolder offset up to this much sooner.
MOST_BOLDNESS = 3
_OFFSET_LEVELS = level_of(OFFSETS_DB, np)


class HeardGain(Stateful):
    """Each of `_sends` has the level's mean and variance, the level needed, and the outcome."""

    saved = stored(sends="_sends", reading_db="_reading_db", age_slots="_age_slots")

    def __init__(
        self,
        model: RadioModel,
        correction: Correction,
        contact: Contact,
        readings: Readings,
        belief: Belief,
    ) -> None:
        self._model, self._correction, self._contact = model, correction, contact
        self._readings, self._belief = readings, belief
        self._sends: list[list[float]] = []
        self._reading_db, self._age_slots = 0.0, 0
        self.was_cut_off = False

    def begin(self, gain_db: float, report: Observation) -> None:
        self._belief.begin(gain_db)
        self._belief.take(0, 0, 0, gain_db, gain_db)
        self._belief.wait(report.gain_age_slots)
        self._sends, self._reading_db, self._age_slots = [], report.gain_db, report.gain_age_slots

    def to_plan_on_db(self, report: Observation, send: Send | None, passed_slots: int) -> float:
        if passed_slots:
            self._listen(report, send, passed_slots)
        belief, offset_db = self._belief, self._correction.offset_db
        gain_db = belief.cautious_db(self._contact.failures > 0) - offset_db
        if gain_db >= (floor_db := self._model.probe_gain_db):
            return min(gain_db, HIGHEST_GAIN_DB)
        chance = belief.filter.chance(belief.present(), floor_db - 1 + offset_db)
        return floor_db if chance >= LEAST_CHANCE else gain_db

    def _listen(self, report: Observation, send: Send | None, passed_slots: int) -> None:
        belief, last_age_slots = self._belief, self._age_slots
        belief.wait(passed_slots)
        age_slots = report.gain_age_slots if self._readings.gives_age else passed_slots
        # An age that has stopped at its counter's limit must not make an old reading new.
        is_new = report.gain_db != self._reading_db or age_slots < last_age_slots
        is_new = is_new or (report.delivered > 0 and age_slots <= passed_slots)
        # A restarted radio sends a guess, which it marks as older than the reading before.
        is_new = is_new and age_slots <= last_age_slots + passed_slots + AGE_TOLERANCE_SLOTS
        self._reading_db, self._age_slots = report.gain_db, report.gain_age_slots
        reading_db = report.gain_db if is_new and not self._readings.stuck else None
        if send:
            is_answer = age_slots >= passed_slots
            self._take(send, passed_slots, reading_db if is_answer else None)
            if is_answer:
                return
        if reading_db is not None:
            belief.take(age_slots, 0, 0, reading_db, reading_db, self.was_cut_off)

    def _take(self, send: Send, ago_slots: int, reading_db: float | None) -> None:
        (_, decision, sent, delivered, is_retry), belief = send, self._belief
        even_loss_rate = 0.5 if delivered else 0.5 ** (1 / sent)
        needed_db = needed_gain_db(
            self._model.transmitter, decision.mode, decision.tx_power_w, even_loss_rate
        )
        before = belief.forecast(-min(ago_slots, belief.age_slots))
        corrected_db = needed_db + self._correction.offset_db
        seen = belief.take(ago_slots, sent, delivered, corrected_db, reading_db, self.was_cut_off)
        if self._correction.enabled and not self._readings.stuck and (delivered or not is_retry):
            needed = level_of(needed_db) / before.scale
            self._sends.append([*self._sharpened(before, reading_db), needed, *seen[1:4]])

    def _sharpened(self, before: Outlook, reading_db: float | None) -> tuple[float, float]:
        model = self._belief.filter
        level, variance = before.level, before.variance + model.jitter
        if reading_db is None:
            return level, variance
        reading = level_of(reading_db) / before.scale
        noise = (LOG_LEVEL_PER_DB * model.fading.noise_db * (reading + abs(level)) / 2) ** 2
        if (reading - level) ** 2 > SURPRISING_DEVIATIONS**2 * (variance + noise):
            return reading, (LOG_LEVEL_PER_DB * model.fading.noise_db * reading) ** 2
        trust = variance / (variance + noise)
        return level + trust * (reading - level), trust * noise

    def learn(self, send: Send) -> None:
        correction, sends = self._correction, self._sends
        if sends and (not send[3] or len(sends) >= correction.batch_sends // 4):
            reading_db = self._belief.known.local / LOG_LEVEL_PER_DB
            planned_db = self._belief.cautious_db(False) - correction.offset_db
            room_db = self._model.transmitter.cheapest_gain_db - planned_db
            boldness = min(max(room_db / PRIOR_WIDTH_DB, 0), MOST_BOLDNESS)
            if correction.weigh(_likelihood(sends), len(sends), reading_db, boldness):
                self._belief.forget_losses()
            self._sends = []


def _likelihood(sends: list[list[float]]) -> Array:
    level, variance, needed, through, lost, partly = np.array(sends).T[..., None, None]
    needed = needed * _OFFSET_LEVELS
    cliff = LOG_LEVEL_PER_DB * CLIFF_DB * needed
    width = np.sqrt(variance + cliff * cliff)
    margin = ((level - needed) / width).clip(-3, 4)
    enough = normal_cdf(margin, np)
    stray = (1 - STRAY_FAILURE) * (1 - STRAY_LOSS) ** through * STRAY_LOSS**lost
    stray += STRAY_FAILURE * (1 - BURST_LOSS) ** through * BURST_LOSS**lost
    below = (through == 0) * (1 - enough) + partly * np.exp(-margin * margin / 2) * cliff / width
    likelihood: Array = (enough * stray + below).prod(axis=0)
    return likelihood
