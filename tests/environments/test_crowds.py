"""Crowds, against their definitions, closed forms and SciPy."""

import numpy as np
import pytest
from problems import write_table
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import perfopt
from perfopt import PerfoptError

SMALL = {"features": 5, "headcount": 400}
KINDS = {
    "one class": {"strength": 2, "spread": 0.5, "drag": 0.5},
    "both": {"negatives": 0.4, "strength": [0.5, 3], "settle_steps": [0, 10]},
    "everyone, overwhelmingly": {"negatives": 1, "strength": 100},
    "flagged": {"only_flagged": True, "negatives": 1, "strength": 3, "spread": 0.5},
    "nobody": {"strength": 0},
}
THETA = np.array([[0.5, -0.8, 0.3, 0.2, -0.4, 0.1]])


def crowd(**parameters):
    return perfopt.environment("crowd", **SMALL | parameters)


def rows_after(env, theta, rounds, seed=0):
    population = perfopt.Population(env, [seed])
    readings = [population.mu0, *(population.deploy(theta) for _ in range(rounds))]
    return env.objective.unpacked(readings[-1][0])


def log_loss(theta, X, y, ridge=0.005):
    scores = X @ theta[:-1] + theta[-1]
    return np.mean(np.logaddexp(0, scores) - y * scores) + ridge * theta[:-1] @ theta[:-1] / 2


@pytest.mark.parametrize("drift", [0, 0.01])
@pytest.mark.parametrize("kind", KINDS)
def test_a_model_is_scored_on_the_rows_that_it_leads_to(kind, drift):
    env = crowd(**KINDS[kind], batch=None, drift=drift)
    X, y = rows_after(env, THETA, 150)
    world = env.scored_after_steps(150)
    behind = 0.01 if drift and kind == "flagged" else 1e-6  # their urge drifts too
    assert world.long_term_loss(THETA)[0] == pytest.approx(log_loss(THETA[0], X, y), rel=behind)
    right = np.mean((X @ THETA[0, :-1] + THETA[0, -1] > 0) == y)
    assert world.long_term_accuracy(THETA)[0] == pytest.approx(right, abs=behind)
    settled = env.objective.loss(THETA, world.settled(THETA))
    assert settled == pytest.approx(world.long_term_loss(THETA))


@pytest.mark.parametrize("kind", KINDS)
def test_opt_is_the_lowest_loss_and_stab_is_its_own_refit(kind):
    env = crowd(**KINDS[kind])

    def loss(theta):
        return env.long_term_loss(theta[None])[0]

    slope = approx_fprime(THETA[0], loss, 1e-7)
    np.testing.assert_allclose(env.long_term_gradient(THETA)[0], slope, rtol=1e-4, atol=1e-5)
    starts = np.random.default_rng(0).normal(size=(6, 6))
    best = min(minimize(loss, start).fun for start in starts)
    assert best - 1e-3 < loss(env.optimum()[0]) < best + 1e-9
    stable = env.stable_point()
    X, y = env.objective.unpacked(env.settled(stable)[0])
    np.testing.assert_allclose(env.objective.fit(X, y), stable[0], rtol=1e-3, atol=1e-3)


def test_the_ordinary_fit_is_scikit_learns():
    env = crowd()
    X, y = rows_after(env, THETA, 0)
    theirs = LogisticRegression(C=1 / (0.005 * len(y)), tol=1e-10).fit(X, y)
    for start in (None, np.full(6, 300.0)):
        ours = env.objective.fit(X, y, start)
        np.testing.assert_allclose(ours, [*theirs.coef_[0], *theirs.intercept_], atol=1e-5)


@pytest.fixture
def table(tmp_path):
    write_table(tmp_path / "t.csv")
    return {"path": tmp_path / "t.csv", "label": "status", "positive": "bad", "batch": None}


def test_perdomos_and_browns_reactions(table):
    theta, everyone = THETA[:, :4], {"strategic": ["income", "age"], "negatives": 1, "strength": 7}
    at_once = perfopt.environment("table_crowd", **table, **everyone, settle_steps=0)
    before, response = (rows_after(at_once, theta, rounds)[0] for rounds in (0, 1))
    np.testing.assert_allclose(response, before - 7 * theta[0, :3] * [1, 0, 1])
    gradual = perfopt.environment("table_crowd", **table, **everyone, settle_steps=3.825)
    first, second = (rows_after(gradual, theta, rounds)[0] for rounds in (1, 2))
    np.testing.assert_allclose(second, 0.3 * first + 0.7 * response, atol=1e-4)
    # The intercept can absorb a shift of everyone.
    unmoved = log_loss(at_once.ordinary_fit[0], before, at_once.people.y)
    assert at_once.long_term_loss(at_once.optimum())[0] == pytest.approx(unmoved)


def test_one_class_on_a_table_is_the_table_environment(table):
    ours = perfopt.environment("table_crowd", **table, strength=2, ridge=0.01)
    table.pop("batch")
    theirs = perfopt.environment("table", **table, strength=2)
    assert ours.long_term_loss(THETA[:, :4]) == pytest.approx(theirs.long_term_loss(THETA[:, :4]))
    np.testing.assert_allclose(ours.optimum(), theirs.optimum(), atol=1e-5)


def test_most_per_class_keeps_the_first_rows_of_each(table):
    X, y = rows_after(perfopt.environment("table_crowd", **table), None, 0)
    few, labels = rows_after(perfopt.environment("table_crowd", **table, most_per_class=5), None, 0)
    for label in (0, 1):
        np.testing.assert_array_equal(few[labels == label], X[y == label][:5])


def test_cyffers_mean_in_the_authors_units():
    env = perfopt.environment("gaussian_crowd", sigma=0.275, headcount=100_000, batch=None)
    mean = np.array([1, 2, 0.5, 0.5, 0, 0, 0])
    deviations, weights = np.sqrt(0.275**2 + mean**2 / 4), np.linspace(0.2, 0.8, 7)
    X, y = rows_after(env, [[*weights * deviations, 0]], 1)
    gap = (X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0)) * deviations
    np.testing.assert_allclose(gap, mean - [0.1, 3, 0, 0, 0, 0, 0] * weights, atol=0.01)


def test_who_moves_which_features():
    def moves(**parameters):
        env = crowd(**parameters, batch=None, settle_steps=0)
        (before, y), (after, _) = (rows_after(env, THETA, rounds) for rounds in (0, 1))
        return after - before, y, expit(before @ THETA[0, :-1] + THETA[0, -1])

    plain, y, _ = moves()
    assert plain[y == 1, :2].all() and not plain[y == 0].any() and not plain[:, 2:].any()
    assert moves(drag=0.5)[0][:, 2:].any()
    flagged, _, chance = moves(only_flagged=True, negatives=1)
    share = flagged[:, 0] / plain[y == 1, 0][0]
    assert share[chance < 0.25].max() < 0.013 and share[chance > 0.75].min() > 0.987


def test_a_seed_fixes_who_comes_and_a_rare_class_always_does():
    env = crowd(positives=0.01, batch=10)
    (one, y), (other, same) = (rows_after(env, theta, 3) for theta in (THETA, -2 * THETA))
    np.testing.assert_array_equal(one[:, 2:], other[:, 2:])
    np.testing.assert_array_equal(y, same)
    assert not np.array_equal(one, rows_after(env, THETA, 3, seed=1)[0])
    assert all(rows_after(env, THETA, 0, seed)[1].any() for seed in range(20))


def test_the_loop_scores_on_the_crowd_as_it_has_drifted():
    env = crowd(strength=0, drift=0.2)
    runs = perfopt.simulate(env, "fit_once", steps=10, seeds=1, theta=True)
    np.testing.assert_allclose(runs.loss, runs.incurred_loss)
    later = env.scored_after_steps(10)
    assert later.long_term_loss(later.optimum())[0] == pytest.approx(runs.opt_loss.item())
    assert runs.loss[0, -1] > 1.1 * runs.loss[0, 0]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"outliers": 0.1}, "unknown crowd parameter 'outliers'"),
        ({"noise": 0.1}, "unknown crowd parameter 'noise'"),
        ({"changeable": 0.9}, "changeable: categories cannot be changed"),
        ({"features": 1000, "headcount": 10**6}, "headcount: with 1000 features"),
        ({"ridge": 0}, "ridge: got 0"),
    ],
)
def test_a_mistake_is_named(parameters, message):
    with pytest.raises(PerfoptError, match=message):
        crowd(**parameters)
