"""The equations of docs/rows-method.md, against differences and dense algebra."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from gaming import ALPHA, Gamers
from scipy.stats import multivariate_normal

from perfopt import PerformativeClassifier
from perfopt.rows.evidence import Hypothesis, evidence_for
from perfopt.rows.settled import SettledLoss
from perfopt.rows.shapes import DIRECTIONS, Movers, lag_weights
from perfopt.rows.steppers import Steppers

MODEL = np.array([0.4, 0.9, -0.3, 0.2])
MOVERS = [Movers(), Movers("flagged", 2.0), Movers("near", 1.0), Movers("passing", 1.0, 0, 2.0)]


@pytest.fixture(scope="module")
def reactions():
    model = Gamers(ease=(2, 0.5, 0), size=500).teach(PerformativeClassifier(), 5)
    return [one.reaction for one in model._state.settled_loss(ALPHA).classes]


def differences(function, step=1e-3):
    nudges = step * np.eye(len(MODEL))
    return [(function(MODEL + one)[0] - function(MODEL - one)[0]) / 2 / step for one in nudges]


@pytest.mark.parametrize("movers", MOVERS, ids=lambda one: one.kind)
@pytest.mark.parametrize("direction", DIRECTIONS[:6:2])
@pytest.mark.parametrize("cutoff", [0.0, 0.3])
def test_the_settled_loss_has_its_gradient(reactions, movers, direction, cutoff):
    """Equations (5) and (6)."""
    still, moving = reactions
    fit = replace(moving.fit, hypothesis=moving.fit.hypothesis._replace(direction=direction))
    settled = SettledLoss([still, replace(moving, fit=fit, movers=movers)], ALPHA, 0.5).at(cutoff)
    for function in (
        settled,
        lambda model: settled(model, penalty=1.0),
        settled.misspecification_variance,
        settled.pending,
    ):
        assert function(MODEL)[1] == pytest.approx(differences(function), rel=0.01, abs=5e-4)


def test_the_loss_against_steppers_has_its_gradient():
    """Equation (8)."""
    rng, ease = np.random.default_rng(0), np.array([2.0, 0.5, 0.0])
    unmoved = [(rng.normal(label, size=(50, 3)), np.full(50, 0.01)) for label in (0, 1)]
    steppers = Steppers(unmoved, ease, 0 * ease, np.array([0.3, 1.0]), np.zeros(2), [True, True])
    loss = partial(steppers.loss, alpha=ALPHA)
    assert loss(MODEL)[1] == pytest.approx(differences(loss), abs=1e-5)


def test_the_lag_weights_are_those_of_people_who_follow_at_one_rate():
    """Equation (2)."""
    drives, expected = np.random.default_rng(0).normal(size=7), []
    moved = drives[0]  # people have settled under the first model
    for drive in drives:
        expected.append(moved := drive + np.exp(-0.4) * (moved - drive))
    assert lag_weights(np.arange(7), 0.4, False) @ drives == pytest.approx(expected)


def test_the_likelihood_of_a_drifting_feature_is_gaussian(reactions):
    """Equation (3)."""
    series, rounds = reactions[0].fit.series, np.arange(5)
    means = np.diag(1 / series.counts) + 0.02**2 * np.outer(rounds, rounds)
    means += 0.05**2 * np.minimum.outer(rounds, rounds)
    from_first = np.eye(5)[1:] - np.eye(5)[0]
    expected = multivariate_normal(cov=from_first @ means @ from_first.T).logpdf(series.changes.T)
    found = evidence_for(series, [Hypothesis(trend=0.02, random_walk=0.05)]).still.log_likelihood[0]
    assert found - 2 * np.log(2 * np.pi) == pytest.approx(expected)
