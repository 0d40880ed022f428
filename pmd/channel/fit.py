"""The likeliest fading for what a link has heard, failures included.

The filter runs again over the kept evidence, for the present parameters and a nudge of each. That
gives a Gauss-Newton step. The evidence is cut into short runs that go side by side.
"""

import math
from collections.abc import Generator

import numpy as np

from pmd.channel.filter import Evidence, Filter
from pmd.model.transmitter import Array

# For each of `Filter`'s parameters: what is assumed at first, how firmly, and the bounds.
# That is Rayleigh-like fading at about 2 Hz, with 1.5 dB of noise, a right profile, a steady local
# mean and hardly a collision.
PRIOR, SPREAD, LEAST, MOST = np.array(
    [
        (0.0, 6.0, -200, 100),
        (math.log(0.25), 0.8, -5, 0),
        (math.log(0.1), 1.5, -14, 1),
        (math.log(0.02), 1.0, -6, -1),
        (math.log(1.5), 0.5, -2, 2.5),
        (0.0, 2.0, -120, 120),  # The offset, which is the correction's and is not fitted.
        (-5.0, 1.5, -8, 0.5),
        (math.log(0.05), 1.0, -3.2, 0),
        (math.log(1e-3), 1.0, -8, -3),
        (-5.0, 1.5, -8, 0),
        (math.log(15), 1.0, 0, 7),
    ]
).T
MEAN, OFFSET, FADING = 0, 5, 7  # Two places, and how many of the parameters are `Fading`'s.
RUN_LENGTH = 12
# A run starts from ignorance, so it first sees this much evidence without being judged on it.
LEAD_IN = 4
ROWS_PER_STEP = 4
# In spreads of the prior.
NUDGE, LONGEST_STEP = 0.02, 0.5
# Readings follow Student's law, so that one wild reading does not rule the fit.
DEGREES_OF_FREEDOM = 30


def improved(parameters: list[float], evidence: Array) -> Generator[None, None, list[float]]:
    """Better parameters, in short steps. `evidence` has a row for each, oldest first."""
    runs = -(-len(evidence) // RUN_LENGTH)
    places = len(evidence) - RUN_LENGTH * np.arange(1, runs + 1)
    places = places + np.arange(-LEAD_IN, RUN_LENGTH)[:, None]
    nudged = parameters + np.vstack([0 * SPREAD, np.diag(NUDGE * SPREAD)])
    model = Filter(list(nudged.T[:, :, None]), np)
    known, likelihoods = model.unknown(), []
    for number, place in enumerate(places):
        seen = Evidence(*evidence[np.maximum(place, 0)].T)
        seen = seen._replace(gap_slots=np.where(place > 0, seen.gap_slots, 1e12))
        known, deviations, variance, chance = model.update(known, seen)
        if number >= LEAD_IN:
            misfit = (DEGREES_OF_FREEDOM + 1) * np.log1p(deviations / DEGREES_OF_FREEDOM)
            misfit += seen.has_reading * np.log(variance)
            likelihoods.append((place >= 0) * (np.log(chance) - misfit / 2))
        if (number + 1) % ROWS_PER_STEP == 0:
            yield
    likelihood = np.hstack(likelihoods)
    scores = (likelihood[1:] - likelihood[0]) / NUDGE
    pull = (PRIOR - parameters) / SPREAD
    pull[MEAN] = 0
    step = np.linalg.solve(scores @ scores.T + 2 * np.eye(len(PRIOR)), scores.sum(axis=1) + pull)
    step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
    better: list[float] = np.clip(parameters + step * SPREAD, LEAST, MOST).tolist()
    return better
