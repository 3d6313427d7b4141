"""All that the optimiser says of a history comes from one fit."""

import copy
import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import perfopt
from perfopt import Optimizer

pytestmark = pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")


def parabola(rows, seed=0):
    """The loss is least at 6.5, and the last price is 7.8."""
    rng = np.random.default_rng(seed)
    prices = np.append(rng.uniform(4, 8, rows - 1), 7.8)
    return prices, (prices - 6.5) ** 2 - 100 + rng.normal(0, 1, rows)


def pricing(name="auto", **settings):
    return Optimizer(name, perfopt.ObservedLoss(), [8], (4, 8), **settings)


def warmed(rows, seed=0, **settings):
    optimizer = pricing(**settings)
    optimizer.warm_start(*parabola(rows, seed))
    return optimizer


@pytest.mark.parametrize(("rows", "within"), [(100, 0.4), (1000, 0.2)])
@pytest.mark.parametrize("seed", range(2))
def test_a_longer_log_gives_a_better_decision(rows, within, seed):
    assert warmed(rows, seed).theta[0] == pytest.approx(6.5, abs=within)


def test_forecast_history_and_best_decision_are_those_of_the_fit():
    optimizer = warmed(100)
    fit, forecast, history = optimizer.fit(), optimizer.forecast([5]), optimizer.history()
    assert (forecast.loss, forecast.loss_low, forecast.loss_high) == fit.loss([5])
    assert history.identified and history.settling_time == fit.settling_time
    assert optimizer.theta == fit.best(start=[7.8])


def test_a_history_is_fitted_once():
    optimizer = warmed(60)
    fit = optimizer.fit()
    optimizer.ask(), optimizer.forecast(), optimizer.history()
    optimizer.change(budget=50)
    assert optimizer.fit() is fit
    changes = (lambda: optimizer.tell([-99]), optimizer.undo, lambda: optimizer.correct(3, None))
    for change in changes:
        change()
        assert fit is not (fit := optimizer.fit())


def test_a_log_told_row_by_row_gives_the_same_decision():
    optimizer = pricing()
    for price, loss in zip(*parabola(40), strict=True):
        optimizer.tell([loss], theta=[price])
    assert optimizer.theta == warmed(40).theta
    assert optimizer.ask() == warmed(40).ask()


def test_the_decision_from_a_log_is_allowed_and_max_move_limits_only_the_way_there():
    optimizer = warmed(100, step=0.8, max_move=0.05)
    assert optimizer.theta == 6.4 and optimizer.ask() == 7.2


def test_an_optimiser_with_a_fit_can_be_copied_and_pickled():
    optimizer = warmed(60)
    for twin in (copy.deepcopy(optimizer), pickle.loads(pickle.dumps(optimizer))):
        assert twin.forecast().identical(optimizer.forecast())


def test_the_fit_keeps_to_what_is_allowed_now():
    optimizer = warmed(100, step=int)
    assert optimizer.fit().best() in (6, 7)
    rise = optimizer.fit().gain([5], versus=[6]).value
    assert optimizer.fit().effects(at=[5]).value == pytest.approx(rise)
    optimizer.change(constraints=LinearConstraint([1], ub=5.5))
    assert optimizer.fit().best() == optimizer.theta == 5


@pytest.mark.parametrize("sign", [1, -1])
def test_history_warns_of_a_move_that_did_harm(sign):
    """Repeated gradient descent follows the objective alone, and here people undo the gain."""
    optimizer = perfopt.Optimizer("rgd", lambda theta, mu: mu[0] - theta[0], [1.0], (0, 9), lr=0.1)
    rng = np.random.default_rng(0)
    for _ in range(40):
        theta = optimizer.ask() + rng.uniform(-0.5, 0.5)
        optimizer.tell(rng.normal((1 + sign) * theta + 0.5 * theta, 0.01), theta=theta)
    with warnings.catch_warnings(record=True, action="always") as caught:
        history = optimizer.history()
    assert history.identified and len(caught) == (sign > 0)
    assert ("better than the start" in history.warning) == (sign > 0)
