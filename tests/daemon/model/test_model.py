import numpy as np
import pytest

from pmd.model.bellman import ActionMatrix
from pmd.model.planning import arrival_law
from pmd.model.qam import bits_per_symbol
from pmd.model.radio import RadioModel
from support import config

PAPER = RadioModel(config().profile)


@pytest.mark.parametrize(
    ("gain_db", "packets", "loss_index", "bep", "tx_power_mw"),
    [
        (-18.82, 1, 0, 2.01007e-6, 8.09908),
        (-18.82, 10, 0, 2.01007e-6, 5052.16),
        (-7.80, 2, 0, 2.01007e-6, 1.28075),
        (-7.80, 5, 2, 8.16437e-6, 13.9082),
        (-2.08, 10, 4, 3.48701e-5, 77.2313),
    ],
)
def test_power_law_matches_an_independent_implementation(
    gain_db, packets, loss_index, bep, tx_power_mw
):
    decision = PAPER.decision("a", 0, PAPER.first_send + 5 * (packets - 1) + loss_index, gain_db)
    assert decision.packets == packets
    assert decision.bep == pytest.approx(bep, rel=1e-5)
    assert 1e3 * decision.tx_power_w == pytest.approx(tx_power_mw, rel=1e-5)


def test_commanded_power_gives_the_chosen_loss_at_any_gain():
    transmitter = PAPER.transmitter
    for send, loss_rate in enumerate(transmitter.loss_rates):
        mode, tx_power_w = transmitter.setting(send, -12.345)
        snr = transmitter.snr(tx_power_w, -12.345)
        assert transmitter.loss_rate(mode, snr) == pytest.approx(loss_rate, rel=1e-6)


def test_float_error_does_not_add_a_bit():
    assert bits_per_symbol(3, 1, 0.1 * 3 / 0.3 - 2e-16) == 3


def test_an_awake_radio_has_52_actions_and_each_is_a_distribution():
    matrix = ActionMatrix(PAPER)
    assert len(matrix.weights[matrix.rows[0]]) == 52
    np.testing.assert_allclose(matrix.weights[:, :-1].sum(axis=1), 1)


def test_transition_power_follows_on_power_and_eta_follows_gamma():
    model = RadioModel(config(radio={"on_power_mw": 80}).profile)
    assert model.power.moves[0][1].power_w == model.power.moves[1][0].power_w == 0.08
    assert model.power.moves[1][1].power_w == 0
    assert model.drop_penalty == 49


def test_a_gain_belongs_to_the_nearest_channel_state():
    assert [PAPER.channel_state(gain) for gain in (-200, -16.4, -16.2, -7.8, 100)] == [
        0,
        0,
        1,
        4,
        7,
    ]


@pytest.mark.parametrize(("shape", "mean"), [("poisson", 2), ("constant", 2.25), ("constant", 0)])
def test_arrival_laws_have_their_mean(shape, mean):
    assert arrival_law(shape, mean, 25) @ np.arange(26) == pytest.approx(mean)
