"""A gain that the radio measures in every slot. It needs only the correction.

Each packet is lost by itself, at the rate that the profile gives for the reading less the offset.
So a batch of sends comes down to two counts for each mode and signal-to-noise ratio.
"""

import functools
import math

import numpy as np

from pmd.channel.contact import Contact
from pmd.channel.correction import OFFSETS_DB, STRAY_FAILURE, STRAY_LOSS, Correction
from pmd.channel.source import Send
from pmd.model.radio import RadioModel
from pmd.model.transmitter import Array, Transmitter
from pmd.storage.state import Stateful, stored
from pmd.wire.messages import Observation

STEPS_PER_DB = 8
# From the second lost send in a row on, each retry has this much more margin.
RETRY_STEP_DB = 3.0
_SNRS_DB = np.arange(-30, 70, 0.25)


@functools.lru_cache(maxsize=64)
def _curve(transmitter: Transmitter, mode: str) -> Array:
    return np.log([transmitter.loss_rate(mode, snr) + 1e-9 for snr in 10 ** (_SNRS_DB / 10)])


@functools.lru_cache(maxsize=256)
def _log_chances(transmitter: Transmitter, mode: str, snr_steps: int) -> Array:
    """`[delivered or lost, stray kind, offset]`, for one packet."""
    snrs_db = snr_steps / STEPS_PER_DB - OFFSETS_DB
    # No reading is so good that a packet cannot beat it now and then.
    loss = np.minimum(np.exp(np.interp(snrs_db, _SNRS_DB, _curve(transmitter, mode))), 0.99)
    loss = loss + STRAY_LOSS * (1 - loss)
    return np.log([1 - loss, loss], dtype=np.float32)


class MeasuredGain(Stateful):
    """Each of `_sends` is a mode's number, the ratio in steps, and the packets through and lost."""

    saved = stored(sends="_sends")

    def __init__(self, model: RadioModel, correction: Correction, contact: Contact) -> None:
        self._transmitter, self._correction = model.transmitter, correction
        self._contact, self._floor_db = contact, model.probe_gain_db
        self._numbers = {mode: number for number, mode in enumerate(model.transmitter.modes)}
        self._noise_db = 10 * math.log10(model.transmitter.noise_w)
        self._sends: list[list[int]] = []

    def to_plan_on_db(self, report: Observation, send: Send | None, passed_slots: int) -> float:
        gain_db = report.gain_db - self._correction.offset_db
        if self._contact.failures > 1 and gain_db > self._floor_db:
            return max(gain_db - RETRY_STEP_DB * (self._contact.failures - 1), self._floor_db)
        return gain_db

    def learn(self, send: Send) -> None:
        before, (_, _, _, _, _, power_w, mode), sent, delivered, is_retry = send
        correction, reading_db = self._correction, before.gain_db
        if not correction.enabled or (is_retry and not delivered):
            return
        steps = round(STEPS_PER_DB * (10 * math.log10(power_w) + reading_db - self._noise_db))
        if delivered:
            self._sends.append([self._numbers[mode], steps, delivered, sent - delivered])
            if len(self._sends) < correction.batch_sends:
                return
        sends, likelihood = len(self._sends) + (not delivered), self._likelihood()
        if not delivered:
            all_lost = np.exp(sent * _log_chances(self._transmitter, mode, steps)[1])
            likelihood *= STRAY_FAILURE + (1 - STRAY_FAILURE) * all_lost
        could_gain = reading_db - correction.offset_db < self._transmitter.cheapest_gain_db
        correction.weigh(likelihood, sends, reading_db, float(could_gain))

    def _likelihood(self) -> Array:
        """Of the sends that were kept, which are then forgotten."""
        counts: dict[tuple[int, int], list[int]] = {}
        for mode, steps, delivered, lost in self._sends:
            pair = counts.setdefault((mode, steps), [0, 0])
            pair[0] += delivered
            pair[1] += lost
        logs = len(self._sends) * np.log1p(-STRAY_FAILURE) + 0 * OFFSETS_DB
        if counts:
            modes, self._sends = self._transmitter.modes, []
            chances = [_log_chances(self._transmitter, modes[m], steps) for m, steps in counts]
            weights = np.array(list(counts.values()), np.float32).ravel()
            logs += (weights @ np.concatenate(chances).reshape(len(weights), -1)).reshape(
                logs.shape
            )
        likelihood: Array = np.exp(np.maximum(logs - logs.max(), -200))
        return likelihood
