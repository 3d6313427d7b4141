"""Coverage and false alarms by simulation, and the sentence for each kind of evidence."""

import math

import numpy as np
import pytest
from comparison_coverage import KINDS, measured

from perfopt.study.comparison.across import probability_of_improvement
from perfopt.study.comparison.overall import Contest, conclusion

STUDIES = 200
SLACK = 3 * math.sqrt(0.05 * 0.95 / STUDIES)  # three standard errors of a share


@pytest.mark.parametrize("kind", KINDS)
def test_intervals_hold_and_a_winner_is_seldom_named_in_vain(kind):
    equals, unequals = (measured(KINDS[kind], 3, 12, lead, STUDIES, 0) for lead in (0, 0.5))
    for key in ("difference", "interquartile mean", "probability"):
        assert min(equals[key], unequals[key]) > 0.95 - SLACK, key
    assert equals["names the first"] + equals["names the second"] < 0.05 + SLACK
    assert equals["any finding"] < 0.05 + SLACK
    assert unequals["names the first"] > 0.05 + SLACK > 10 * unequals["names the second"]


def concluded(first, second):
    first, second = np.array(first, float), np.array(second, float)
    evidence = Contest(list(zip(first, second, strict=True)))
    return conclusion(("A", "B"), "loss", evidence, probability_of_improvement(first, second))


def test_the_seeds_that_it_asks_for_do():
    random = np.random.default_rng(0)
    noise = random.normal(size=10)
    difference = 0.4 + (noise - noise.mean()) / noise.std(ddof=1)  # which is then as it looks
    found = concluded([np.zeros(10)], [difference])
    assert found.better is None and f"about {found.seeds_needed} `test_seeds`" in found.sentence
    later = random.normal(0.4, 1, size=(2000, found.seeds_needed))
    leads = [Contest([(np.zeros(len(each)), each)]).lead()[0] for each in later]
    assert np.mean(np.equal(leads, -1)) == pytest.approx(0.8, abs=0.04)


STEADY = np.linspace(1, 1.1, 20)
ZERO = np.zeros(20)


@pytest.mark.parametrize(
    ("first", "second", "better", "words"),
    [
        ([ZERO], [STEADY], "A", "By loss, A is better than B."),
        ([STEADY] * 2, [ZERO] * 2, "B", "ahead on 2 of 2 scenarios, and behind on none."),
        ([ZERO, ZERO, STEADY], [STEADY, STEADY, ZERO], "A", "better on balance"),
        ([ZERO, STEADY], [STEADY, ZERO], None, "neither is better everywhere"),
        ([ZERO], [[*STEADY[1:], 1e9]], "A", "usually better"),
        ([[*ZERO[1:], math.inf]], [STEADY], None, "1 of its runs diverged or failed"),
        ([[0]], [[1]], None, "One seed shows no spread"),
        ([[1, -1]], [[0, 0]], None, "no practical number"),
        ([STEADY], [STEADY], None, "the same loss on every seed"),
        ([[math.inf] * 2], [[math.inf] * 2], None, "no run of A and B has a loss"),
    ],
)
def test_the_sentence(first, second, better, words):
    found = concluded(first, second)
    assert found.better == better and words in found.sentence
