"""The traffic context: a linear forecast of the next few slots, rounded to a few typical ones.

One autoregression finds frame periods, groups of pictures, bursts and slow changes of rate alike.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pmd.learners.predictive.history import FADING, LAGS, Floats, History
from pmd.storage.state import Stateful, stored

# The forecast's parts, by slots ahead. Three slots are what it takes to sleep and wake again.
HORIZONS = np.array(
    [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 0.4, 0.4, 0.4]]
)
# In units of chi-squared: what a forecast must earn to be used at all, and for each lag.
EVIDENCE = 20.0
EVIDENCE_PER_LAG = 2.2
LEAST_LAGS = 8
LEAST_SHARE = 0.003


class Forecaster(Stateful):
    saved = stored(
        lags="order",
        contexts="contexts",
        filters="_filters_in_use",
        offsets="offsets",
        centres="_centres_in_use",
    )

    def __init__(self, most_contexts: int) -> None:
        self.order, self.contexts = 0, 1
        self.filters = np.zeros((len(HORIZONS), LAGS), np.float32)
        self.offsets = np.zeros(len(HORIZONS), np.float32)
        self.centres = np.zeros((most_contexts, len(HORIZONS)), np.float32)
        # The nearest centre is the highest of these linear scores of the history.
        self.scores = np.zeros((most_contexts, LAGS), np.float32)
        self.biases = np.zeros(most_contexts, np.float32)

    @property
    def _filters_in_use(self) -> Floats:
        return self.filters[:, LAGS - self.order :]

    @property
    def _centres_in_use(self) -> Floats:
        return self.centres[: self.contexts]

    def rebuild(self) -> None:
        centres = self.centres
        self.scores[:] = centres @ self.filters
        self.biases[:] = centres @ self.offsets - (centres**2).sum(axis=1) / 2

    def context(self, history: History) -> int:
        scores = self.scores.dot(history.roots[history.end - LAGS : history.end])
        scores += self.biases
        return int(scores.argmax())

    def fit_filters(self, history: History) -> None:
        """Least squares, with the lags that the evidence supports: none for memoryless traffic."""
        roots = history.recent()
        fading, lags, reach = FADING[-len(roots) :], min(LAGS, len(roots) // 4), len(HORIZONS.T)
        self.order = 0
        if lags < LEAST_LAGS or len(self.centres) == 1:
            return
        mean = float(fading @ roots / fading.sum())
        swings = (roots - mean) * np.sqrt(fading)
        padded = np.append(swings, np.zeros(lags + reach, np.float32))
        covariances = np.correlate(padded, swings).astype(float)
        if covariances[0] < 1e-3:
            return
        # The added hundredth keeps the matrix invertible for strictly periodic traffic.
        correlations = covariances / (1.01 * covariances[0])
        correlations[0] = 1
        samples = float(fading.sum() ** 2 / (fading @ fading))
        # Most memoryless traffic is recognised here, without the algebra.
        if _order(1 - correlations[1 : lags + 1] ** 2, samples) == 0:
            return
        mirrored = np.append(correlations[lags:0:-1], correlations[: lags + 1])
        matrix = sliding_window_view(mirrored, lags + 1)[::-1]
        # The squares on this diagonal are the errors left by 0, 1, 2... lags.
        errors = np.linalg.cholesky(matrix).diagonal() ** 2
        order = self.order = _order(errors[1:] / errors[:-1], samples)
        if order:
            ahead = HORIZONS @ sliding_window_view(correlations[1:], order)[:reach]
            weights = np.linalg.solve(matrix[:order, :order], ahead.T).T
            self.filters[:] = 0
            self.filters[:, -order:] = weights[:, ::-1]
            self.offsets[:] = mean * (HORIZONS.sum(axis=1) - weights.sum(axis=1))

    def fit_contexts(self, history: History) -> NDArray[np.intp]:
        """Some rounds of k-means. Returns the context before each recent slot, and the present."""
        if not self.order:
            self.contexts = 1
            return np.zeros(len(history.recent()) + 1, np.intp)
        roots, centres = history.recent(self.order), self.centres
        forecasts = np.array([np.correlate(roots, taps[-self.order :]) for taps in self.filters])
        forecasts += self.offsets[:, None]
        if self.contexts == 1:
            self.contexts = len(centres)
            centres[:] = forecasts[:, -len(centres) :].T
        for _ in range(2):
            nearest = self._nearest(forecasts)
            counts = np.bincount(nearest, minlength=len(centres))
            for part, values in enumerate(forecasts):
                centres[:, part] = np.bincount(nearest, values, len(centres)) / np.maximum(
                    counts, 1
                )
            # A context that is hardly used moves to where the forecasts are served worst.
            if counts.min() <= LEAST_SHARE * len(nearest):
                misses = ((forecasts - centres.T[:, nearest]) ** 2).sum(axis=0)
                centres[counts.argmin()] = forecasts[:, misses.argmax()]
        self.rebuild()
        return self._nearest(forecasts)

    def _nearest(self, forecasts: Floats) -> NDArray[np.intp]:
        scores = forecasts.T @ self.centres.T - (self.centres**2).sum(axis=1) / 2
        nearest: NDArray[np.intp] = scores.argmax(axis=1)
        return nearest


def _order(error_ratios: NDArray[np.float64], samples: float) -> int:
    """The number of lags that earns the most, given what each further lag leaves of the error."""
    earned = np.cumsum(-samples * np.log(error_ratios) - EVIDENCE_PER_LAG)
    return int(earned.argmax()) + 1 if earned.max() > EVIDENCE else 0
