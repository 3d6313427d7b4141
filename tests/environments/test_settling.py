"""Where a population settles, found from its dynamics, and what is then said of OPT."""

import tracemalloc

import numpy as np
import pytest
from problems import Lopsided
from scipy.optimize import brentq
from worlds import TwoCamps

import perfopt
from perfopt.environments import _settling
from perfopt.environments._settling import settle

BEST = -0.2 * brentq(lambda mu: np.tanh(2 * mu + 0.2) - mu, 0.5, 1)
pytestmark = pytest.mark.filterwarnings("error::perfopt.errors.DynamicsWarning")


def by_plain_steps(step, state, steps):
    for _ in range(steps):
        state = step(state)
    return state


@pytest.mark.parametrize("troubles", [{}, {"delay": 1}, {"gaps": 0.2}])
def test_a_run_at_the_optimum_scores_the_optimum_in_either_camp(troubles):
    env = perfopt.environment(TwoCamps, **troubles)
    runs = perfopt.simulate(env, "rgd", seeds=10, theta=True)
    assert set(runs.theta[:, -1, 0].values) == {-0.2, 0.2}
    np.testing.assert_allclose([runs.loss[:, -1], runs.opt_loss], BEST, atol=1e-9)
    assert round(BEST, 3) == -0.195


def test_each_step_is_scored_from_the_state_that_the_run_was_in():
    runs = perfopt.simulate(TwoCamps(), "dfo", steps=8, seeds=6, record=["deployed", "mu_hat"])
    theta, mu = runs.deployed.values, runs.mu_hat.values
    limit = by_plain_steps(lambda mu: np.tanh(2 * mu + theta), mu, 500)
    np.testing.assert_allclose(runs.deployed_loss, -(theta * limit)[..., 0], atol=1e-10)


class Unequal(TwoCamps):
    def setup(self):
        self.objective, self.box = perfopt.LinearLoss(), perfopt.Box(-0.1, 0.2, 1)

    def start(self, draws):
        theta, mu = super().start(draws)
        return theta, np.sign(mu)


def test_each_camp_has_its_own_optimum_whatever_else_is_in_the_batch():
    runs = perfopt.simulate(Unequal(), "rgd", seeds=12)
    lower = 0.1 * brentq(lambda mu: np.tanh(2 * mu - 0.1) - mu, -1, -0.5)
    above = perfopt.Population(Unequal(), range(12)).state[:, 0] > 0
    np.testing.assert_allclose(runs.opt_loss, np.where(above, BEST, lower), atol=1e-9)
    assert 0 < above.sum() < 12
    for seed in (1, 10, 11):
        assert perfopt.simulate(Unequal(), "rgd", seeds=[seed]).identical(runs.sel(seed=[seed]))


def test_a_closed_form_that_knows_one_camp_fails_the_check():
    class OneCamp(TwoCamps):
        def settled(self, theta):
            return by_plain_steps(lambda mu: self.step(theta, mu), self._typical_state, 200)

    with pytest.raises(perfopt.PerfoptError, match="from each run's start"):
        perfopt.check(OneCamp)


def test_a_method_that_calls_ours_settles_each_run_from_its_own_state():
    class Wrapped(TwoCamps):
        def settled(self, theta):
            return super().settled(theta)

    perfopt.check(Wrapped)
    runs = perfopt.simulate(Wrapped(), "rgd", seeds=10)
    np.testing.assert_allclose([runs.loss[:, -1], runs.opt_loss], BEST, atol=1e-9)


def test_a_beaten_optimum_is_not_passed_over():
    class Mistaken(Lopsided):
        def optimum(self):
            return np.array([[4.0, -3.0]])

    with pytest.warns(perfopt.DynamicsWarning, match="OPT is beaten by STAB and 5 runs"):
        perfopt.simulate(Mistaken(), "rgd")


@pytest.mark.parametrize("unknown", [np.full((1, 2), np.nan), np.nan, None])
def test_an_optimum_may_be_unknown(unknown):
    cls = type("Unknown", (Lopsided,), {"optimum": lambda _: unknown})
    perfopt.check(cls)
    runs = perfopt.simulate(cls(), "rgd", steps=3)
    assert np.isnan(runs.opt_loss).all()
    assert runs.loss.equals(perfopt.simulate(Lopsided(), "rgd", steps=3).loss)


def test_newton_is_not_used_once_iteration_has_converged(monkeypatch):
    monkeypatch.setattr(_settling, "_newton", lambda *_, **__: pytest.fail("a Newton step"))
    target = np.random.default_rng(0).normal(size=(3, 900))
    for size, rate in ((900, 0.3), (2, 0.9)):
        goal = target[:, :size]
        limit, _ = settle(lambda x, g=goal, r=rate: x + r * (g - x), np.zeros(goal.shape))
        np.testing.assert_allclose(limit, goal, atol=1e-12)


@pytest.mark.parametrize("slowest", [1e-2, 1e-5])
def test_a_large_slow_state_settles_without_its_jacobian(slowest):
    rng, size = np.random.default_rng(1), 5000
    target, rates = rng.normal(size=(1, size)), slowest * rng.uniform(1, 5, size)
    tracemalloc.start()
    limit, _ = settle(lambda x: x + rates * (target - x), np.zeros((1, size)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(limit, target, atol=1e-7)
    assert peak < 8 * size**2 / 20


def test_slow_dynamics_are_not_thrown_into_another_basin():
    """Newton's method alone jumps many wells from near a point of inflection."""
    starts = np.random.default_rng(2).uniform(-3.1, 3.1, (400, 1))
    limit, restless = settle(lambda x: x - 0.003 * np.sin(x), starts)
    assert not restless.any()
    np.testing.assert_allclose(limit, 0, atol=1e-7)


def test_opinions_that_average_keep_their_mean():
    starts = np.random.default_rng(3).normal(size=(5, 40))
    limit, _ = settle(lambda x: x + 0.01 * (x.mean(axis=1, keepdims=True) - x), starts)
    np.testing.assert_allclose(limit, starts.mean(axis=1, keepdims=True) + 0 * starts, atol=1e-7)
