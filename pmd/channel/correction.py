"""How much better the readings are than the outcomes: one offset, for every kind of radio.

It takes in a profile's error, a biased reading and noise at the peer alike. A posterior is kept on
a grid of offsets, times a few kinds of stray loss that no power cures. So collisions are not taken
for a weak radio. After each batch of sends,

    posterior = likelihood x ((1 - hazard) x posterior + hazard x prior)

The hazard is the chance that the offset has changed. It is high on a young link and after the
readings or the offset have moved, and falls as 1 / sends.

The offset in use is a low quantile. A link that is too cautious loses nothing, so nothing refutes
the bolder offsets that the hazard feeds. In the end the quantile reaches them, and that is a test:
a loss ends it, and deliveries carry it on by halving the range. The prior has a peak at 0, so an
honest radio stays there, and what a bad spell taught is unlearned.
"""

import numpy as np

from pmd.model.transmitter import Array
from pmd.storage.state import Stateful, stored

_STEPS_DB = np.concatenate([np.arange(0.25, 6, 0.25), np.arange(6, 24, 0.5), np.arange(24, 121, 3)])
OFFSETS_DB = np.concatenate([-_STEPS_DB[::-1], [0], _STEPS_DB])
# Each kind of stray loss: the share of packets, the share of whole sends, and its prior chance.
STRAY_LOSS, STRAY_FAILURE, _STRAY_PRIOR = np.array(
    [
        (0.001, 0.002, 0.6),
        (0.02, 0.02, 0.1),
        (0.003, 0.2, 0.1),
        (0.07, 0.02, 0.06),
        (0.14, 0.02, 0.04),
        (0.22, 0.02, 0.03),
        (0.31, 0.02, 0.03),
        (0.42, 0.03, 0.02),
        (0.56, 0.1, 0.02),
    ]
).T[..., None]
# The prior is Cauchy's law of this width, and a peak.
PRIOR_WIDTH_DB, PRIOR_PEAK = 8.0, 0.3
QUANTILE = 0.3
_QUANTILES = QUANTILE * np.array([0.4, 1, 1.5])
# The hazard of a send is YOUTH / (sends since a move + FIRST_SENDS). It stays over a least one,
# which grows with the offset.
YOUTH, FIRST_SENDS, LEAST_HAZARD = 0.5, 24, 1e-3
# A move of the offset by this much is news. The readings' mean must move twice as far.
MOVE_DB = 4.0
MOST_BATCH_SENDS = 64

_PRIOR = np.gradient(OFFSETS_DB) / (1 + (OFFSETS_DB / PRIOR_WIDTH_DB) ** 2)
_PRIOR = (1 - PRIOR_PEAK) * _PRIOR / _PRIOR.sum() + PRIOR_PEAK * (OFFSETS_DB == 0)


class Correction(Stateful):
    """`offset_db` comes off every reading. `batch_sends` may pass before the next `weigh`."""

    saved = stored(
        offset_db="offset_db",
        sends="_sends",
        settled_db="_settled_db",
        readings_db="_readings_db",
        posterior="_posterior",
    )

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        self.clear()

    def clear(self) -> None:
        self._posterior = np.zeros((len(STRAY_LOSS), len(OFFSETS_DB)), np.float32)
        self.offset_db = self._settled_db = 0.0
        self._sends, self.batch_sends = 0, 2
        # A quick and a slow mean.
        self._readings_db: list[float] = []

    def rebuild(self) -> None:
        self.offset_db *= self.enabled
        self.batch_sends = min(2 + self._sends // 8, MOST_BATCH_SENDS)

    def weigh(self, likelihood: Array, sends: int, reading_db: float, boldness: float) -> bool:
        """`likelihood` is `[stray kind, offset]`. True if the offset has made a move.

        `boldness` scales the hazard of bolder offsets, by how much there is to gain from them.
        """
        posterior = self._posterior
        if not posterior.any():
            posterior[:, np.abs(OFFSETS_DB - self.offset_db).argmin()] = _STRAY_PRIOR[:, 0]
        least = LEAST_HAZARD * (1 + abs(self.offset_db) / 2)
        hazard = min(sends * max(YOUTH / (self._sends + FIRST_SENDS), least), 0.5)
        prior = _PRIOR * np.where(self.offset_db > OFFSETS_DB, boldness, 1)
        posterior = (1 - hazard) * posterior + hazard * posterior.sum(axis=1)[:, None] * prior
        posterior += min(4 * LEAST_HAZARD * sends, 0.1) * _STRAY_PRIOR * posterior.sum(axis=0)
        posterior *= likelihood
        posterior /= posterior.sum()
        # Tiny numbers would only slow the arithmetic.
        self._posterior = np.maximum(posterior, 1e-20, dtype=np.float32)
        self.offset_db = self._choose(posterior.sum(axis=0))
        self._sends += sends
        # A test that fails must not bring on the next.
        moved = abs(self.offset_db - self._settled_db) >= MOVE_DB
        if moved:
            self._settled_db = self.offset_db
        if self._have_moved(reading_db, sends):
            self._sends = 0
        self.rebuild()
        return moved

    def _choose(self, chances: Array) -> float:
        """0 if it is likely. Else the offset stays while it is near the quantile."""
        if chances.item(len(_STEPS_DB)) > 1.5 * QUANTILE:
            return 0.0
        low_db, aimed_db, high_db = OFFSETS_DB[chances.cumsum().searchsorted(_QUANTILES)].tolist()
        return self.offset_db if low_db <= self.offset_db <= high_db else float(aimed_db)

    def _have_moved(self, reading_db: float, sends: int) -> bool:
        quick_db, slow_db = self._readings_db or (reading_db, reading_db)
        quick_db += (reading_db - quick_db) * sends / (sends + FIRST_SENDS)
        slow_db += (reading_db - slow_db) * sends / (sends + 16 * FIRST_SENDS)
        moved = abs(quick_db - slow_db) > 2 * MOVE_DB
        self._readings_db = [quick_db, quick_db if moved else slow_db]
        return moved
