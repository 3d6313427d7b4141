import numpy as np
import pytest
from problems import ALGORITHMS, THETA_OPT, THETA_STAB, Lopsided, problem_for

import perfopt
from perfopt.registry import Registry


@pytest.mark.parametrize("name", ALGORITHMS)
def test_keeps_the_contract(name):
    assert perfopt.check(Registry().algorithms[name], problem_for(name)) is None


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_run_is_the_same_to_the_bit_in_any_batch(name):
    env = problem_for(name)
    grid = {k: v[:2] for k, v in Registry().algorithms[name].default_grid(2).items()}
    together = perfopt.simulate(env, name, steps=25, seeds=4, **grid)
    setting = {key: values[1] for key, values in grid.items()}
    alone = perfopt.simulate(env, name, steps=25, seeds=[2], **setting)
    np.testing.assert_array_equal(
        alone.deployed_loss, together.deployed_loss.sel(seed=[2], **setting)
    )


@pytest.mark.parametrize(
    ("name", "setting", "limit", "tolerance"),
    [
        ("rgd", {}, THETA_STAB, 1e-3),
        ("pgd", {"wait": 25, "lr": 0.2}, THETA_OPT, 1e-2),
        ("spgd", {"perturbation": 0.01}, THETA_OPT, 1e-2),
        ("dfo_residual", {"wait": 8, "lr": 0.03, "perturbation": 0.3}, THETA_OPT, 0.3),
        ("two_stage", {"wait": 40}, THETA_OPT, 1e-5),
    ],
)
def test_converges_to_the_closed_form(name, setting, limit, tolerance):
    class Known(Lopsided):
        def long_term_loss(self, theta):
            return np.zeros(len(theta))

    runs = perfopt.simulate(Known(noise=0), name, steps=1000, seeds=2, theta=True, **setting)
    np.testing.assert_allclose(runs.theta[:, -1], [limit] * 2, atol=tolerance)


def test_rrm_refits_after_each_wait():
    optimizer = perfopt.Optimizer("rrm", perfopt.LinearLoss(ridge=2), [0, 0], (-1, 1), wait=2)
    optimizer.tell([9, 9])
    assert optimizer.theta.tolist() == [0, 0]
    optimizer.tell([0.8, -5])
    np.testing.assert_allclose(optimizer.theta, [0.4, -1], atol=1e-7)
