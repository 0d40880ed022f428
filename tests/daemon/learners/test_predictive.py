import numpy as np
import pytest

from pmd.learners.predictive.forecast import Forecaster
from pmd.learners.predictive.history import History, traffic_law
from pmd.learners.predictive.values import DISCOUNT, Values
from pmd.model.bellman import ActionMatrix
from pmd.model.planning import Planner, arrival_law
from pmd.model.radio import RadioModel
from pmd_emulator.channels import neighbour_matrix
from pmd_tools.bench.trials import Phase, Trial, run_trial
from support import LEAST_POWER_MW, config, public_trace

PAPER = RadioModel(config().profile)
BEST_MW = LEAST_POWER_MW[320, 4]
PREDICTIVE = {"learner": {"name": "predictive"}}


def means(trial, seeds):
    runs = [run_trial(trial._replace(seed=seed)).totals for seed in range(100, 100 + seeds)]
    return np.mean([(totals.power_mw, totals.buffer_cost) for totals in runs], axis=0)


def fitted(arrivals):
    history, forecaster = History(PAPER), Forecaster(16)
    for packets in arrivals:
        history.add_arrivals(packets)
    forecaster.fit_filters(history)
    return history, forecaster, forecaster.fit_contexts(history)


def test_it_is_the_default():
    assert config().learner.name == "predictive"


@pytest.mark.parametrize("capacity", [12, 700])
def test_sweeps_agree_with_plain_value_iteration(capacity):
    """The larger buffer takes several steps a sweep."""
    model = RadioModel(config(radio={"buffer_packets": capacity, "discount": DISCOUNT}).profile)
    law, moves = (
        np.append(arrival_law("poisson", 3, 12), np.zeros(capacity - 12)),
        neighbour_matrix(8),
    )
    values, planner = Values(model, 8), Planner(model, ActionMatrix(model))
    values.multiplier = 0.02
    values.set_channel(moves, np.array(model.gains_db))
    values.set_traffic(law[values.grid, None, None])
    holding = 0.02 * np.arange(capacity + 1)
    values.sweep()
    expected = values.table[..., 0] - holding
    for _ in range(25):
        expected = planner.sweep(expected, 0.02, law, moves)
        values.sweep()
    table = values.table[..., 0] - holding
    np.testing.assert_allclose(table - table[0, 0, 0], expected - expected[0, 0, 0], 1e-4, 1e-3)


def test_memoryless_traffic_gets_no_context():
    random = np.random.default_rng(1)
    assert {fitted(random.poisson(rate, 5000))[1].contexts for rate in (0.05, 0.5, 2, 7)} == {1}


def test_the_context_sees_a_frame_coming():
    arrivals = np.resize([20, 0, 0, 0, 3, 0, 0, 0, 3, 0, 0, 0], 5004)
    history, forecaster, path = fitted(arrivals)
    grid = Values(PAPER, 9).grid
    law = traffic_law(np.rint(history.recent() ** 2), path, grid, forecaster.contexts)
    np.testing.assert_allclose(law.sum(axis=(0, 1)), 1)
    for packets in arrivals[:12]:
        assert grid @ law[:, :, forecaster.context(history)].sum(axis=1) == pytest.approx(
            packets, abs=0.2
        )
        history.add_arrivals(packets)


def test_it_is_near_the_optimum_within_300_slots():
    power_mw, cost = means(Trial(PREDICTIVE, 300), 40)
    assert power_mw <= 1.03 * BEST_MW and cost <= 1.05 * 4


@pytest.mark.parametrize(
    "upset", [Phase(6000, 0), Phase(1000, 14), Phase(1000, 2, outage=True), Phase(3000, 0.2)]
)
def test_it_recovers_within_five_seconds(upset):
    power_mw, cost = means(Trial(PREDICTIVE, 2000, 0, (Phase(1500, 2), upset, Phase(2500, 2))), 4)
    assert power_mw <= 1.05 * BEST_MW and cost <= 1.1 * 4


@pytest.mark.parametrize(
    ("file", "target", "tuned_threshold_mw"),
    [
        ("ltesim_foreman_h264_440k.dat", 4, 102.9),
        ("tractor_meet_call_packets.csv", 4, 110.1),
        ("drone_parrot_ar2_video.pcap", 8, 266.6),
        ("sipp_rtp_g711a.pcap", 2, 34.3),
    ],
)
def test_on_real_traffic_it_beats_the_tuned_threshold(file, target, tuned_threshold_mw):
    tables = {
        "radio": {"buffer_packets": 50},
        "target": {"holding_packets": target},
        "traffic_trace": {"file": str(public_trace(file))},
    }
    power_mw, cost = means(Trial(tables | PREDICTIVE, 20_000), 1)
    assert power_mw <= tuned_threshold_mw and cost <= 1.03 * target


def test_on_video_it_beats_the_papers_learner():
    video = {"traffic": {"model": "video", "rate_packets": 1, "frames_per_s": 20}}
    ours, cost = means(Trial(video | PREDICTIVE, 6000), 1)
    papers, _ = means(Trial(video | {"learner": {"name": "virtual"}}, 6000), 1)
    assert ours < 0.95 * papers and cost <= 1.03 * 4


def test_a_settled_link_works_less_and_an_idle_one_not_at_all():
    cold = run_trial(Trial(PREDICTIVE, 500))
    settled = run_trial(Trial(PREDICTIVE, 2000, 0, (Phase(5000, 2),)))
    idle = run_trial(Trial(PREDICTIVE, 2000, 0, (Phase(1000, 2), Phase(2200, 0))))
    assert 0 < settled.work_steps / 2000 < cold.work_steps / 500 / 10
    assert (idle.work_steps, idle.totals.power_mw, idle.totals.queued) == (0, 0, 0)
