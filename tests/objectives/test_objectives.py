import numpy as np
import pytest

import perfopt
from perfopt.numerics.draws import Draws


def values(objective, theta, mu):
    methods = objective.loss, objective.grad_theta, objective.grad_mu
    return np.concatenate([np.ravel(method(theta[None], mu[None])) for method in methods])


def test_gradients_from_the_expected_loss_alone():
    objective = perfopt.ExpectedLoss(lambda theta, mu: np.sin(theta[0]) * mu @ mu)
    expected = [5 * np.sin(0.3), 5 * np.cos(0.3), 2 * np.sin(0.3), 4 * np.sin(0.3)]
    np.testing.assert_allclose(values(objective, np.array([0.3]), np.array([1, 2])), expected)


def test_gaussian_moment_generating_function():
    covariance, theta, mu = (
        np.array([[0.5, 0.2], [0.2, 1.0]]),
        np.array([0.4, -0.7]),
        np.array([1.0, 2]),
    )
    objective = perfopt.PointLoss(lambda z, theta: np.exp(z @ theta), perfopt.Gaussian(covariance))
    loss = np.exp(theta @ mu + theta @ covariance @ theta / 2)
    expected = loss * np.array([1, *(mu + covariance @ theta), *theta])
    np.testing.assert_allclose(values(objective, theta, mu), expected, rtol=1e-7)


@pytest.mark.parametrize(("k", "tolerance"), [(1, 1e-7), (3, 1e-7), (8, 0.3)])
def test_exponential_squared_error(k, tolerance):
    theta, mu = np.linspace(-1, 1, k), np.linspace(1, 2, k)
    objective = perfopt.PointLoss(lambda z, theta: ((z - theta) ** 2).sum(1), perfopt.Exponential())
    expected = [((mu - theta) ** 2 + mu**2).sum(), *(2 * (theta - mu)), *(4 * mu - 2 * theta)]
    np.testing.assert_allclose(values(objective, theta, mu), expected, rtol=tolerance)


def test_gaussian_squared_error_beyond_the_product_rule():
    theta, mu = np.linspace(-1, 1, 12), np.linspace(1, 2, 12)
    objective = perfopt.PointLoss(lambda z, theta: ((z - theta) ** 2).sum(1), perfopt.Gaussian(0.5))
    expected = [((mu - theta) ** 2).sum() + 6, *(2 * (theta - mu)), *(2 * (mu - theta))]
    np.testing.assert_allclose(values(objective, theta, mu), expected, atol=1e-6)


def test_exponential_samples():
    means = perfopt.Exponential().sample_mean(
        np.full((3000, 1), 4.0), Draws(range(3000), "start"), 16
    )
    assert (means.mean(), means.std()) == pytest.approx((4, 1), rel=0.04)


def test_a_point_loss_of_the_wrong_shape_is_explained():
    objective = perfopt.PointLoss(lambda z, theta: z.sum(), perfopt.Gaussian())
    with pytest.raises(perfopt.PerfoptError, match="one loss for each row"):
        objective.loss(np.ones((1, 2)), np.ones((1, 2)))
