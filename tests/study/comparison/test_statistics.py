"""Each statistic against a published value, a closed form, or a plain count."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from perfopt.study.comparison import across
from perfopt.study.comparison.curves import expected_best, profile
from perfopt.study.comparison.overall import tendency
from perfopt.study.comparison.paired import findings, holm, paired, seeds_needed, sign_test

INF = math.inf


def test_the_paired_t_test_of_students_paper():
    """Hours of sleep gained under two drugs, as in Student (1908): t = 4.06."""
    first = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
    second = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
    found = paired(first, second)
    assert found[:4] == pytest.approx([-1.58, -2.459886, -0.700114, 0.00283289], rel=1e-5)
    assert (found.wins, found.losses, found.p_of_signs) == (9, 0, pytest.approx(2 / 2**9))


def test_holm_by_hand_and_the_sign_test_by_scipy():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1] and holm([]) == []
    for wins, losses in ((9, 1), (3, 3), (40, 61)):
        expected = stats.binomtest(wins, wins + losses).pvalue
        assert sign_test(wins, losses) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("effect", "seeds"), [(0.2, 199), (0.5, 34), (0.8, 15), (1, 10), (0, None)]
)
def test_the_seeds_needed_are_those_of_the_usual_tables_of_power(effect, seeds):
    assert seeds_needed(effect) == seeds


def test_the_interquartile_mean_is_the_trimmed_mean():
    random = np.random.default_rng(0)
    for scenarios, seeds in ((1, 1), (1, 3), (3, 7), (5, 12)):
        runs = random.lognormal(size=(scenarios, seeds))
        expected = stats.trim_mean(runs, 0.25, axis=None)
        assert across.interquartile_mean(list(runs)).value == pytest.approx(expected)


def test_a_scenario_counts_no_more_for_having_more_seeds():
    assert across.interquartile_mean([np.zeros(4), np.ones(400)]).value == pytest.approx(0.5)
    ours, theirs = [np.zeros(4), np.ones(400)], [np.ones(4), np.zeros(400)]
    assert across.probability_of_improvement(ours, theirs).value == 0.5


def test_the_interquartile_mean_bears_a_quarter_of_lost_runs_and_no_more():
    assert across.interquartile_mean([np.array([1, 2, 4, INF])]).value == 3
    assert across.interquartile_mean([np.array([1, 2, INF, INF])]).value == INF


def test_the_probability_of_improvement_is_mann_and_whitneys_with_ties_as_half():
    random = np.random.default_rng(1)
    ours, theirs = random.choice([0, 1, 2, 3, INF], size=(2, 4, 9))
    expected = stats.mannwhitneyu(theirs, ours, axis=1).statistic.mean() / 81
    found = across.probability_of_improvement(list(ours), list(theirs))
    assert found.value == pytest.approx(expected) and found.low < expected < found.high
    assert across.probability_of_improvement(list(theirs), list(ours)).value == pytest.approx(
        1 - expected
    )
    assert across.probability_of_improvement(list(ours), list(ours)).value == 0.5


def test_a_clean_sweep_of_a_few_seeds_is_no_certainty():
    found = across.probability_of_improvement([np.arange(3.0)], [10 + np.arange(3.0)])
    assert (found.value, found.high) == (1, 1)
    # At that lower limit, such a sweep happens one time in forty.
    odds, random = found.low / (1 - found.low), np.random.default_rng(2)
    ours, theirs = random.exponential(size=(2, 200_000, 3))
    assert ((ours / odds).max(axis=1) < theirs.min(axis=1)).mean() == pytest.approx(
        0.025, abs=0.002
    )


def test_the_bootstrap_of_a_large_sample_has_the_width_that_theory_gives():
    """Under no difference, U / n² has the variance (2n + 1) / 12n²."""
    ours, theirs = np.random.default_rng(3).normal(size=(2, 400))
    _, low, high = across.probability_of_improvement([ours], [theirs])
    assert high - low == pytest.approx(2 * 1.96 * math.sqrt(801 / 12) / 400, rel=0.08)


def test_over_scenarios_a_seed_is_one_observation():
    differences = np.random.default_rng(4).normal(0.3, 1, size=(5, 12))
    expected = stats.ttest_1samp(differences.mean(axis=0), 0).pvalue
    assert tendency(list(differences)).p == pytest.approx(expected)
    assert tendency([differences[0]] * 9).p == pytest.approx(tendency([differences[0]]).p)


def test_the_expected_best_is_the_mean_over_every_choice_of_settings():
    scores = np.array([3.0, 1.0, 4.0, 1.0, 5.0, 9.0])
    plain = [np.mean([min(c) for c in itertools.combinations(scores, k)]) for k in range(1, 7)]
    assert expected_best(scores, np.arange(1, 9)) == pytest.approx([*plain, 1, 1])


def test_a_profile_counts_the_runs_within_each_gap():
    runs = [np.array([0.1, 0.3]), np.array([0.0, 0.2, 0.2, INF])]
    assert profile(runs, np.array([0.05, 0.2, 9])).tolist() == [0.125, 0.625, 0.875]


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        ([1, 2, 3], [1, 2, 3], "identical"),
        ([0.1 + 0.2] * 9, [0.3] * 9, "identical"),
        ([1, 1, 1], [2, 2, 2], "ahead"),
        ([1], [2], "unclear"),
        ([0] * 12, [1] * 11 + [1e200], "usually ahead"),
        ([0] * 8, [INF] * 8, "ahead"),
        ([0] * 19 + [INF], [1] * 20, "unclear"),  # it wins 19 of 20, but has lost a run
        ([INF] * 8, [INF] * 8, "unclear"),
    ],
)
def test_findings_at_the_edges(first, second, word):
    first, second = np.array(first, float), np.array(second, float)
    assert findings([paired(first, second)]) == [word]
    assert findings([paired(second, first)]) == [word.replace("ahead", "behind")]
