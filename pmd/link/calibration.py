"""Learning how far a radio is from its data sheet, from the packets that it loses."""

import math

from pmd.model.transmitter import Transmitter
from pmd.storage.state import Stateful, stored

# Twice the log-likelihood ratio at which losses count as not those expected: five sigma.
EVIDENCE = 25.0
MAX_OFFSET_DB = 10.0
MAX_STEP_DB = 2.0
# Counts are halved past this many expected losses, so that a later change still shows.
MEMORY_LOSSES = 200.0
# A climb under total loss may be to interference that has simply ended. So it is taken back at the
# first delivery, and kept only if it is needed again within this many sends.
RETRIAL_SENDS = 20
CLIMB_PATIENCE_SLOTS = 20
# An offset that rules out every send could never be corrected, so it then fades.
PATIENCE_SLOTS = 200
FADE_DB_PER_SLOT = 0.01
# Expected losses are also summed, on a sample of the sends, for these errors in the offset.
_ERRORS_DB = (-MAX_STEP_DB, -1.0, -0.5, 0.0, 0.5, 1.0, MAX_STEP_DB)
_PROBE_EVERY_SENDS = 8


class Calibration(Stateful):
    """`offset_db` is how much worse the radio is than its profile. It comes off every gain."""

    saved = stored(
        offset_db="offset_db",
        sends="sends",
        sent="sent",
        lost="lost",
        expected="expected",
        probes="probes",
        blocked_slots="blocked_slots",
        losing_streak="losing_streak",
        climbed_db="climbed_db",
        retrial_sends="retrial_sends",
    )

    def __init__(self, transmitter: Transmitter, enabled: bool) -> None:
        self._transmitter, self._enabled = transmitter, enabled
        self.offset_db = self.climbed_db = 0.0
        self.blocked_slots = self.losing_streak = self.retrial_sends = 0
        self._start_counting()

    def rebuild(self) -> None:
        self.offset_db *= self._enabled

    def _start_counting(self) -> None:
        self.sends = 0
        self.sent = self.lost = self.expected = 0.0
        self.probes = [0.0] * len(_ERRORS_DB)

    def observe(self, mode: str, snr: float, sent: int, delivered: int) -> None:
        """`snr` is what the receiver should have had, with the offset in force."""
        self.losing_streak = 0 if delivered else self.losing_streak + sent
        if not self._enabled:
            return
        self.retrial_sends = max(self.retrial_sends - 1, 0)
        if self.climbed_db and delivered:
            self._step_back()
            self.retrial_sends = RETRIAL_SENDS
            return
        loss_rate = self._transmitter.loss_rate
        self.sent += sent
        self.lost += sent - delivered
        self.expected += sent * loss_rate(mode, snr)
        self.blocked_slots = 0
        if self.sends < _PROBE_EVERY_SENDS or not self.sends % _PROBE_EVERY_SENDS:
            for index, error_db in enumerate(_ERRORS_DB):
                self.probes[index] += sent * loss_rate(mode, snr * 10 ** (-error_db / 10))
        self.sends += 1
        if self._evidence() > EVIDENCE:
            offset_db = min(max(self.offset_db + self._error_db(), -MAX_OFFSET_DB), MAX_OFFSET_DB)
            if not (delivered or self.retrial_sends):
                self.climbed_db += offset_db - self.offset_db
            self.offset_db = offset_db
            self._start_counting()
        elif self.expected > MEMORY_LOSSES:
            self.sent, self.lost, self.expected = self.sent / 2, self.lost / 2, self.expected / 2
            self.probes = [probe / 2 for probe in self.probes]

    def _step_back(self) -> None:
        self.offset_db, self.climbed_db = self.offset_db - self.climbed_db, 0.0
        self._start_counting()

    def note_blocked(self) -> None:
        """In one more slot, only the offset ruled out sending."""
        self.blocked_slots += 1
        if self.climbed_db and self.blocked_slots > CLIMB_PATIENCE_SLOTS:
            self._step_back()
        elif self.blocked_slots > PATIENCE_SLOTS:
            self.offset_db = max(self.offset_db - FADE_DB_PER_SLOT, 0.0)

    def _evidence(self) -> float:
        # A radio with power to spare still loses the odd packet, and that is no evidence.
        expected = min(self.expected + 1e-3 * self.sent, 0.999 * self.sent)
        if self.expected <= self.lost <= expected:
            return 0.0
        expected = expected if self.lost > expected else min(self.expected, expected)
        kept = self.sent - self.lost
        evidence = kept * math.log(kept / (self.sent - expected)) if kept else 0.0
        return 2 * (evidence + (self.lost * math.log(self.lost / expected) if self.lost else 0.0))

    def _error_db(self) -> float:
        """The error that would have given the losses that were seen."""
        logs = [math.log(probe + 1e-12) for probe in self.probes]
        seen = min(max(self.lost, 0.5), self.sent - 0.1) / (self.expected + 1e-12)
        wanted = logs[_ERRORS_DB.index(0.0)] + math.log(seen)
        above = next((index for index, log in enumerate(logs) if log > wanted), None)
        if not above:
            return MAX_STEP_DB if above is None else -MAX_STEP_DB
        share = (wanted - logs[above - 1]) / (logs[above] - logs[above - 1])
        return _ERRORS_DB[above - 1] + share * (_ERRORS_DB[above] - _ERRORS_DB[above - 1])
