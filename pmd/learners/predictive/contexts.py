"""The traffic as a small Markov chain, fitted to the kept arrivals.

Each pair of a tempo and an age has a count of the slots that were spent in it, and of the arrivals
that came next. A regression tree cuts that grid into *contexts*: rectangles in which arrivals are
about equally likely. A cut is made where it gains the most Poisson log-likelihood,

    sum over both parts of  y log(y / slots),  less the same for the whole,

and only if chance could hardly give that gain. y sums the roots of the arrivals' sizes, so that one
large frame does not rule. The gain is a mean over arrivals that come at once, one step later and
two steps later, since a radio may need that long to wake.

Memoryless traffic so gets one context. A spurt and its end get one each, and so do the pause of a
timer and its firing. Ages past the link's patience are always apart, as nothing may wait there.
The chain's law is then counted from the same arrivals.
"""

import bisect
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pmd.learners.predictive.arrivals import AGE_BINS, TEMPOS, Gaps
from pmd.learners.predictive.levels import Floats, buffer_levels
from pmd.model.transmitter import Array

MOST_CONTEXTS = 14
LEAST_GAIN = 4.0
# An arrival's weight falls by e over so many later ones.
FADING_ARRIVALS = 2000
_STARTS = np.array(AGE_BINS)
_WIDTHS = np.append(np.diff(_STARTS), 0)
_SHAPE = TEMPOS, len(AGE_BINS)

Rectangle = tuple[slice, slice]


class Traffic(NamedTuple):
    context_of: NDArray[np.uint8]  # [tempo, age bin]
    law: Floats  # [level of the packets that arrive in a slot, context, next context]
    overdue: NDArray[np.bool_]  # By context.


def steady(rate_packets: float, capacity: int) -> Traffic:
    """One context, with Poisson arrivals."""
    counts = np.arange(capacity + 1)
    logs = np.cumsum(np.log(rate_packets / np.maximum(counts, 1)))
    chances = np.exp(logs - logs.max())
    law = _by_level(counts, chances / chances.sum(), np.zeros_like(counts), 1, capacity)
    return Traffic(np.zeros(_SHAPE, np.uint8), law.astype(np.float32), np.zeros(1, bool))


def fit(
    gaps: Gaps, capacity: int, step_slots: int, patience_slots: int, most: int = MOST_CONTEXTS
) -> Generator[None, None, Traffic]:
    """In short steps. Ages under `step_slots` are not told apart. There must be an arrival."""
    tempos, ages, packets = gaps
    weights = np.exp(np.arange(1 - len(ages), 1) / FADING_ARRIVALS)
    bins = _bin_of(ages)
    ended = _grid(tempos, bins, weights)
    passed = ended[:, ::-1].cumsum(axis=1)[:, ::-1] - ended
    slots = passed * _WIDTHS + _grid(tempos, bins, weights * (ages - _STARTS[bins] + (packets > 0)))
    roots = weights * np.sqrt(packets)
    # So scaled, the sums vary about as counts do.
    roots *= roots.sum() / (weights @ packets)
    counts = [slots]
    for ahead in range(0, 3 * step_slots, step_slots):
        counts.append(_grid(tempos, _bin_of(np.maximum(ages - ahead, 0)), roots * (ages >= ahead)))
    yield
    late = bisect.bisect_left(AGE_BINS, patience_slots)
    is_late = slots[:, late:].any()
    whole = slice(0, TEMPOS), slice(0, late if is_late else len(AGE_BINS))
    tree = _Tree(np.array(counts), bisect.bisect_left(AGE_BINS, step_slots))
    leaves = yield from tree.leaves(whole, most - is_late)
    contexts = len(leaves) + int(is_late)
    context_of = np.full(_SHAPE, contexts - 1, np.intp)
    for number, leaf in enumerate(leaves):
        context_of[leaf] = number

    moves = context_of[tempos[:-1], bins[:-1]] * contexts + context_of[tempos[1:], 0]
    law = _by_level(packets[:-1], weights[:-1], moves, contexts, capacity)
    ageing = (context_of[:, :-1] * contexts + context_of[:, 1:]).ravel()
    law[0] = np.bincount(ageing, passed[:, :-1].ravel(), contexts**2).reshape(contexts, -1)
    spent = np.bincount(context_of.ravel(), slots.ravel(), contexts)
    law[0] += np.diag(np.maximum(spent - law.sum(axis=(0, 2)), 0))
    law /= law.sum(axis=(0, 2))[:, None]
    overdue = np.arange(contexts) >= len(leaves)
    return Traffic(context_of.astype(np.uint8), law.astype(np.float32), overdue)


def chain(packets: NDArray[Any], path: NDArray[np.intp], capacity: int) -> Traffic:
    """For contexts that were found otherwise. `path` has the one before each slot, and the last."""
    contexts = int(path.max()) + 1
    moves = path[:-1] * contexts + path[1:]
    law = _by_level(packets, np.ones(len(packets)), moves, contexts, capacity)
    # Each context also gets half a slot of the traffic as a whole.
    law += 0.5 * law.sum(axis=1, keepdims=True) / law.sum()
    law /= law.sum(axis=(0, 2))[:, None]
    return Traffic(np.zeros(_SHAPE, np.uint8), law.astype(np.float32), np.zeros(contexts, bool))


def _bin_of(ages_slots: NDArray[np.intp]) -> NDArray[np.intp]:
    return _STARTS.searchsorted(ages_slots, "right") - 1


def _grid(tempos: NDArray[np.intp], bins: NDArray[np.intp], weights: Array) -> Array:
    sums = np.bincount(tempos * len(AGE_BINS) + bins, weights, TEMPOS * len(AGE_BINS))
    return sums.reshape(_SHAPE).astype(float)


def _by_level(
    packets: NDArray[np.intp], weights: Array, moves: NDArray[np.intp], contexts: int, capacity: int
) -> Array:
    """A count between two levels is shared between them, which keeps the mean."""
    levels, pairs = buffer_levels(capacity), contexts**2
    lower, upper_share = np.divmod(np.interp(packets, levels, np.arange(len(levels))), 1)
    cells, size = lower.astype(np.intp) * pairs + moves, (len(levels) + 1) * pairs
    sums = np.bincount(cells, weights * (1 - upper_share), size)
    sums += np.bincount(cells + pairs, weights * upper_share, size)
    return sums.reshape(-1, contexts, contexts)[:-1].astype(float)


class _Tree:
    """`counts[0]` has the slots of each tempo and age bin, and the others the arrivals ahead."""

    def __init__(self, counts: Array, youngest_bin: int) -> None:
        self._counts, self._youngest_bin = counts, youngest_bin

    def leaves(self, whole: Rectangle, most: int) -> Generator[None, None, list[Rectangle]]:
        leaves, cuts = [whole], [self._best_cut(whole)]
        while len(leaves) < most:
            yield
            at = max(range(len(cuts)), key=lambda number: cuts[number][0])
            gain, parts = cuts[at]
            if gain < LEAST_GAIN:
                break
            leaves[at : at + 1], cuts[at : at + 1] = parts, map(self._best_cut, parts)
        return leaves

    def _best_cut(self, leaf: Rectangle) -> tuple[float, list[Rectangle]]:
        (tempos, ages), counts = leaf, self._counts[:, leaf[0], leaf[1]]
        # Every cut between tempos, and then every cut between ages.
        lower = np.hstack([counts.sum(axis=2).cumsum(axis=1), counts.sum(axis=1).cumsum(axis=1)])
        upper = np.maximum(lower[:, -1:] - lower, 0)
        gains = _likelihood(lower) + _likelihood(upper) - _likelihood(lower[:, -1:])
        gains[np.minimum(lower[0], upper[0]) < 1] = 0
        rows = counts.shape[1]
        gains[rows : rows + max(self._youngest_bin - ages.start - 1, 0)] = 0
        # Equal gains lie across a gap in the data, and the cut goes into its middle.
        (best,) = (gains >= gains.max() - 1e-6).nonzero()
        best = best[(best < rows) == (best[0] < rows)]
        if (at := int(best[len(best) // 2])) < rows:
            cut = tempos.start + at + 1
            return gains[at], [(slice(tempos.start, cut), ages), (slice(cut, tempos.stop), ages)]
        cut = ages.start + at - rows + 1
        return gains[at], [(tempos, slice(ages.start, cut)), (tempos, slice(cut, ages.stop))]


def _likelihood(counts: Array) -> Array:
    mean: Array = (counts[1:] * np.log((counts[1:] + 1e-9) / (counts[0] + 1e-9))).mean(axis=0)
    return mean
