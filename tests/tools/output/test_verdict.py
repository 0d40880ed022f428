import pytest

from pmd.config.settings import Target
from pmd_emulator.totals import Totals
from pmd_tools.output.summary import summarise_links
from pmd_tools.output.verdict import Cause, Side, judge
from support import setting

OURS = Side("pmd", power_mw=7.5, delay_ms=100, buffer_cost=4, arrived=1000, dropped=0)
RIVAL = OURS._replace(name="the firmware rule", power_mw=10, delay_ms=20, buffer_cost=1)
TARGET = Target(delay_ms=100, max_wait_ms=500)
RAIN = Cause("it rains", "Wait.")


@pytest.mark.parametrize(
    ("ours", "theirs", "outcome", "words"),
    [
        ({}, {}, "saves", "pmd saves 25 %: it draws 7.50 mW, against 10.0 mW for the firmware"),
        ({"delay_ms": 104}, {}, "saves", "104 ms against 20.0 ms. Its mean delay is 4 % over"),
        ({"dropped": 3}, {"dropped": 3}, "saves", "It drops 3 of 1,000 packets"),
        ({"late": 2}, {}, "saves", "2 packets (0.200 %) passed the longest wait of 500 ms"),
        ({"power_mw": 9.9}, {}, "no_better", "pmd is no better here"),
        ({"power_mw": 12}, {}, "no_better", "but worse"),
        ({"power_mw": 12}, {"dropped": 100}, "no_better", "no cheaper here, but drops 0"),
        ({"delay_ms": 106}, {}, "misses_target", "106 ms against 100 ms, as it holds packets"),
        ({"delay_ms": 900}, {"delay_ms": 800}, "misses_target", "too tight for the rival too"),
        ({"wait_ms": 900}, {}, "misses_target", "mean wait, with its queue, is 900 ms"),
        ({"late": 11}, {}, "misses_target", "11 packets (1.10 %) passed"),
        ({"dropped": 960, "queued": 40}, {"dropped": 1000}, "misses_target", "delivers none"),
        ({"dropped": 1}, {}, "drops", "pmd drops 1 of 1,000 packets against the rival's 0"),
        ({"dropped": 900}, {"dropped": 900}, "drops", "pmd drops 900"),
        ({"dropped": 0.4}, {"dropped": 0.2}, "drops", "drops 0.400 of 1,000 packets"),
        ({"queued": 60, "power_mw": 9.5}, {}, "too_short", "leaves 60 of 1,000 packets queued"),
        ({"queued": 60}, {}, "saves", "pmd saves 25 %"),
        ({"queued": 200}, {}, "too_short", "leaves 200 of 1,000 packets queued"),
        ({"arrived": 2}, {}, "too_few_packets", "Too few packets to compare"),
    ],
)
def test_a_saving_is_claimed_only_where_there_is_one(ours, theirs, outcome, words):
    verdict = judge(OURS._replace(**ours), RIVAL._replace(**theirs), TARGET)
    assert verdict.outcome == outcome
    assert words in " ".join([verdict.text, *verdict.remarks])
    assert ("saves" in verdict.text) == (verdict.saving_share is not None) == (outcome == "saves")
    met = {"saves": True, "no_better": True, "misses_target": False, "drops": False}
    assert verdict.target_met is met.get(outcome)


@pytest.mark.parametrize(
    ("ours", "cause", "why"),
    [
        ({"dropped": 400, "dropped_unavoidable": 400}, RAIN, "bursts are larger than the buffer"),
        ({"dropped": 400, "dropped_unavoidable": 10}, RAIN, "it rains"),
        ({"dropped": 3, "dropped_unavoidable": 2}, None, "its buffer overflows"),
        ({"dropped": 1, "dropped_unavoidable": 1, "delay_ms": 900}, None, "it holds packets"),
    ],
)
def test_bursts_are_blamed_only_for_what_they_explain(ours, cause, why):
    assert f", as {why}" in judge(OURS._replace(**ours), RIVAL, TARGET, cause).text


@pytest.mark.parametrize(
    ("theirs", "keeps"), [({}, True), ({"delay_ms": 800}, False), ({"dropped": 500}, False)]
)
def test_a_miss_says_if_the_rival_has_none(theirs, keeps):
    verdict = judge(OURS._replace(delay_ms=900), RIVAL._replace(**theirs), TARGET, RAIN)
    assert ("The rival keeps to the target." in verdict.remarks) == keeps


def test_a_holding_target_is_judged_with_or_without_a_rival():
    assert judge(OURS, None, Target(holding_packets=4)).outcome == "no_rival"
    verdict = judge(OURS, None, Target(holding_packets=2), RAIN)
    assert verdict.text.startswith("pmd misses the target: its buffer cost is 4.00 against 2")
    assert "as it rains" in verdict.text and verdict.remarks == ["Wait."]


def test_one_link_that_misses_is_not_hidden_by_the_mean():
    links = {
        name: Totals(10, 49, slots=100, holding_sum=100 * packets, arrived=200, delivered=200)
        for name, packets in (("a", 1), ("b", 1), ("c", 7))
    }
    description = {"learner": "predictive", "target": {"holding_packets": 4}}
    verdict = summarise_links(links, setting()[1], description)["verdict"]
    assert verdict["target_met"] is False and "in 1 of 3 links" in verdict["text"]


def test_a_lead_within_the_spread_of_the_seeds_is_none():
    assert judge(OURS, RIVAL, TARGET, noise_mw=3).outcome == "no_better"
