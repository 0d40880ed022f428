"""Contexts for busy traffic with a rhythm, such as video's frames and groups of pictures.

The tempo and the age cannot tell where in a long pattern the traffic is. So a linear forecast of
the next six slots is fitted to the roots of the past arrivals, by least squares, with as many lags
as the evidence supports. k-means rounds the forecasts to a few typical ones, and those are the
contexts. The nearest is the highest of some linear *scores* of the past slots.

It pays on a radio that needs whole slots to wake and to send, and costs a product in every slot.
"""

from collections.abc import Generator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pmd.learners.predictive.contexts import MOST_CONTEXTS, Traffic, chain
from pmd.learners.predictive.levels import Floats
from pmd.model.transmitter import Array

KEPT_SLOTS, LAGS = 4096, 160
# The forecast's parts, by slots ahead. Three slots are what it takes to sleep and wake again.
HORIZONS = np.vstack([np.eye(3, 6), [0, 0, 0, 0.4, 0.4, 0.4]])
# Packets must come in this share of the slots, and the autocorrelation must rise again by so many
# of its deviations.
LEAST_BUSY_SHARE, LEAST_REBOUND = 0.1, 7
MEANS_ROUNDS = 6


def fit(
    packets: Array, capacity: int, most: int = MOST_CONTEXTS
) -> Generator[None, None, tuple[Traffic, Floats] | None]:
    """From each slot's arrivals: the chain, and `scores[context, lag]` with a constant last."""
    roots, lags = np.sqrt(packets), min(LAGS, len(packets) // 4)
    if lags < 8 or np.count_nonzero(packets) < LEAST_BUSY_SHARE * len(packets) or not np.ptp(roots):
        return None
    swings = roots - roots.mean()
    covariances = np.correlate(np.append(swings, np.zeros(lags + 6)), swings)
    # The added hundredth keeps the matrix invertible for strictly periodic traffic.
    correlations = np.append(1, covariances[1:] / (1.01 * covariances[0]))
    rebound = (correlations - np.minimum.accumulate(correlations)).max()
    if rebound < LEAST_REBOUND / len(roots) ** 0.5:
        return None
    yield
    filters = _filters(correlations, lags, len(roots))
    yield
    forecasts = np.array([np.correlate(swings, taps) for taps in filters]).T
    ranks = (np.arange(most) + 0.5) * len(forecasts) / most
    centres = forecasts[forecasts.sum(axis=1).argsort()[ranks.astype(int)]]
    for _ in range(MEANS_ROUNDS):
        yield
        biases = -(centres**2).sum(axis=1) / 2
        used, path = np.unique((forecasts @ centres.T + biases).argmax(axis=1), return_inverse=True)
        scores, biases = centres[used] @ filters, biases[used]
        centres = np.array([np.bincount(path, part) / np.bincount(path) for part in forecasts.T]).T
    scores = np.column_stack([scores, biases - roots.mean() * scores.sum(axis=1)])
    scores = np.pad(scores, ((0, 0), (LAGS + 1 - scores.shape[1], 0))).astype(np.float32)
    return chain(packets[1 - len(path) :], path, capacity), scores


def _filters(correlations: Array, lags: int, samples: int) -> Array:
    """`[part, lag]`, oldest first."""
    mirrored = np.append(correlations[lags:0:-1], correlations[: lags + 1])
    matrix = sliding_window_view(mirrored, lags + 1)[::-1]
    # The squares on this diagonal are the errors left by 0, 1, 2... lags. Akaike's rule picks.
    errors = np.linalg.cholesky(matrix).diagonal()[1:] ** 2
    order = 1 + int((samples * np.log(errors) + 2 * np.arange(lags)).argmin())
    ahead = HORIZONS @ sliding_window_view(correlations[1:], order)[:6]
    return np.linalg.solve(matrix[:order, :order], ahead.T).T[:, ::-1]
