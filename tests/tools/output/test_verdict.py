import pytest

from pmd_tools.output.verdict import verdict


def side(learner, power_mw, dropped, arrived):
    counts = {"arrived": arrived, "dropped": dropped, "delivered": arrived - dropped}
    return {"learner": learner, "power_mw": power_mw, "delay_ms": {"mean": 20}, **counts}


@pytest.mark.parametrize(
    ("power_mw", "dropped", "rival_dropped", "arrived", "words"),
    [
        (7.5, 0, 0, 1000, "pmd saves 25 %: it draws 7.50 mW, against 10.0 mW for the firmware"),
        (9.9, 0, 0, 1000, "pmd is no better here"),
        (12, 0, 0, 1000, "pmd is no better here"),
        (5, 100, 0, 1000, "pmd is no better here: it drops 10.0 % against 0 %"),
        (12, 0, 100, 1000, "pmd saves no power here, but drops 0 % against 10.0 %"),
        (5, 1000, 1000, 1000, "it delivers nothing"),
        (0, 0, 0, 2, "Too few packets to compare"),
    ],
)
def test_a_saving_is_claimed_only_where_there_is_one(
    power_mw, dropped, rival_dropped, arrived, words
):
    rival = side("firmware", 10, rival_dropped, arrived)
    assert words in verdict({**side("predictive", power_mw, dropped, arrived), "rival": rival})
