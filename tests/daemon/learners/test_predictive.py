import numpy as np
import pytest

from pmd.learners.predictive.contexts import steady
from pmd.learners.predictive.levels import buffer_levels
from pmd.learners.predictive.measured.channel import MeasuredChannel
from pmd.learners.predictive.solver import Solver
from pmd.model.bellman import ActionMatrix
from pmd.model.planning import Planner, arrival_law
from pmd.model.radio import RadioModel
from pmd_emulator.channels import neighbour_matrix
from pmd_tools.bench.trials import Phase, Trial, run_trial
from support import LEAST_POWER_MW, config, finished, public_trace

BEST_MW = LEAST_POWER_MW[320, 4]
PREDICTIVE = {"learner": {"name": "predictive"}}


def means(trial, seeds):
    runs = [run_trial(trial._replace(seed=seed)).totals for seed in range(100, 100 + seeds)]
    return np.mean([(totals.power_mw, totals.buffer_cost) for totals in runs], axis=0)


def test_it_is_the_default():
    assert config().learner.name == "predictive"


@pytest.mark.parametrize("capacity", [20, 300])
def test_the_solver_agrees_with_plain_value_iteration(capacity):
    """The larger buffer has levels with gaps between them."""
    model = RadioModel(config(radio={"buffer_packets": capacity, "discount": 0.999}).profile)
    moves = np.pad(neighbour_matrix(8), (0, 1))
    statistics = 1e6 * np.vstack([moves, np.append(model.gains_db, 0) * moves.sum(axis=0)])
    channel = MeasuredChannel(model, statistics)
    channel.drop_price = 0
    solver = Solver(model, steady(1, capacity), channel, 0.05, 8, None)
    table = finished(solver.solve()).table[:, :8, 0, :9].swapaxes(0, 1) - 0.05 * np.arange(9)
    planner = Planner(model, ActionMatrix(model))
    expected = np.zeros(planner.shape)
    for _ in range(200):
        expected = planner.sweep(expected, 0.05, arrival_law("poisson", 1, capacity), moves[:8, :8])
    expected = expected[..., :9] - expected[:, :1, :1]
    assert len(buffer_levels(capacity)) < 40
    np.testing.assert_allclose(table - table[:, :1, :1], expected, rtol=0.02, atol=0.01)


def test_it_is_near_the_optimum_within_300_slots():
    power_mw, cost = means(Trial(PREDICTIVE, 300), 20)
    assert power_mw <= 1.03 * BEST_MW and cost <= 1.05 * 4


@pytest.mark.parametrize("upset", [Phase(6000, 0), Phase(1000, 14), Phase(1000, 2, outage=True)])
@pytest.mark.long(but="first")
def test_it_recovers_within_five_seconds(upset):
    power_mw, cost = means(Trial(PREDICTIVE, 2000, 0, (Phase(1500, 2), upset, Phase(2500, 2))), 2)
    assert power_mw <= 1.05 * BEST_MW and cost <= 1.1 * 4


def test_it_recovers_within_a_thousand_waits_of_a_lasting_change():
    power_mw, cost = means(Trial(PREDICTIVE, 2000, 0, (Phase(4500, 0.2), Phase(4000, 2))), 2)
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
@pytest.mark.long(but="first")
def test_on_real_traffic_it_beats_the_tuned_threshold(file, target, tuned_threshold_mw):
    tables = {
        "radio": {"buffer_packets": 50},
        "target": {"holding_packets": target},
        "traffic_trace": {"file": str(public_trace(file)), "merge_rows": True},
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
