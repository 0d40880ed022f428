"""The discounted optimum, against QuantEcon on a problem built here from the paper's equations."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pmd.model.planning import arrival_law
from pmd.model.radio import RadioModel
from pmd_emulator.channels import neighbour_matrix
from pmd_tools.paper.discounted import discounted_optimum
from support import config

GAINS_DB, LOSS_RATES = [-18.82, -9.37, -2.08], [0.01, 0.16]
MOVES = np.array([[4 / 7, 3 / 7, 0], [0.3, 0.4, 0.3], [0, 3 / 7, 4 / 7]])
BUFFER, RATE, THETA, GAMMA, MU, ON_W = 12, 1.2, 0.8, 0.98, 0.016, 0.32
ON, OFF = 0, 1
SHAPE = (len(GAINS_DB), 2, BUFFER + 1)


def transmit_power_w(packets, loss_rate, gain_db):
    """5,000 bits a packet and 5,000 symbols a slot make one bit a symbol for each packet."""
    bep = 1 - (1 - loss_rate) ** (1 / 5000)
    i, j = 2 ** math.ceil(packets / 2), 2 ** (packets // 2)
    tail = bep * packets / (2 * (1 - 1 / i) + 2 * (1 - 1 / j))
    return stats.norm.isf(tail) ** 2 * (i**2 + j**2 - 2) / 6 * 1e-5 / 10 ** (gain_db / 10)


def actions(channel, state, buffer, may_sleep):
    """Each action's power, and its chances of (next power state, packets held)."""
    if state == ON or may_sleep:
        yield (ON_W if state == ON else 0.0), {(state, buffer): 1.0}
    if state == OFF or may_sleep:
        yield ON_W, {(1 - state, buffer): THETA, (state, buffer): 1 - THETA}
    if state == ON:
        for packets, loss in itertools.product(range(1, min(buffer, 10) + 1), LOSS_RATES):
            chances = stats.binom.pmf(range(packets + 1), packets, 1 - loss)
            power_w = ON_W + transmit_power_w(packets, loss, GAINS_DB[channel])
            yield power_w, {(ON, buffer - through): p for through, p in enumerate(chances)}


def independent_problem(may_sleep):
    """Rewards, transitions, and the state and action of each of their rows."""
    arrivals = stats.poisson.pmf(range(40), RATE)
    pairs = []
    for index, (channel, state, buffer) in enumerate(np.ndindex(SHAPE)):
        for action, (cost_w, outcomes) in enumerate(actions(channel, state, buffer, may_sleep)):
            ahead = np.zeros(SHAPE[1:])
            for (next_state, held), chance in outcomes.items():
                for arrived, likelihood in enumerate(arrivals):
                    avoidable = max(held + arrived - BUFFER, 0) - max(arrived - BUFFER, 0)
                    cost_w += chance * likelihood * MU * (held + GAMMA / (1 - GAMMA) * avoidable)
                    ahead[next_state, min(held + arrived, BUFFER)] += chance * likelihood
            pairs.append((-cost_w, np.outer(MOVES[channel], ahead).ravel(), index, action))
    return [np.array(column) for column in zip(*pairs, strict=True)]


@pytest.mark.parametrize("may_sleep", [True, False])
def test_values_and_stationary_law_match_quantecon(may_sleep, monkeypatch):
    # Compiling QuantEcon's loops takes far longer than running them.
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    # These are compiled on import even so, which then fails. DiscreteDP uses none of them.
    numba = pytest.importorskip("numba")
    monkeypatch.setattr(numba, "guvectorize", lambda *_, **__: lambda function: function)
    markov = pytest.importorskip("quantecon.markov")
    rewards, transitions, states, choices = independent_problem(may_sleep)
    solved = markov.DiscreteDP(rewards, transitions, GAMMA, states, choices).solve("pi")
    radio = {
        "buffer_packets": BUFFER,
        "channel_gains_db": GAINS_DB,
        "loss_rates": LOSS_RATES,
        "sleep": {"off": {"power_mw": 0, "switch_success": THETA}},
    }
    model = RadioModel(config(radio=radio).profile)
    arrivals = arrival_law("poisson", RATE, BUFFER)

    ours = discounted_optimum(model, MU, arrivals, neighbour_matrix(3), may_sleep)

    assert ours.values.ravel() == pytest.approx(-solved.v, rel=1e-7)
    long_run = np.linalg.matrix_power(solved.mc.P, 4096)[0]
    assert ours.shares.ravel() == pytest.approx(long_run, abs=1e-8)
    assert (ours.shares[:, OFF].sum() > 0.1) == may_sleep
