import math

import numpy as np
import pytest
from problems import Lopsided

import perfopt

LINEAR = perfopt.environment("linear")


def test_lists_become_dimensions():
    runs = perfopt.simulate(
        LINEAR,
        "spgd",
        steps=7,
        seeds=[5, 2],
        horizon=[10, math.inf, 10],
        lr=[0.1],
        perturbation=0,
        theta=True,
    )
    assert dict(runs.theta.sizes) == {"horizon": 2, "lr": 1, "seed": 2, "step": 7, "coordinate": 5}
    assert runs.loss.dims == ("horizon", "lr", "seed", "step")
    assert (runs.perturbation.item(), runs.seed.values.tolist()) == (0, [5, 2])


def test_the_three_losses_and_pairing():
    runs = perfopt.simulate(
        perfopt.environment("linear", noise=0),
        "dfo",
        steps=6,
        record=["theta", "deployed", "mu_hat"],
    )
    for name, models in (("loss", runs.theta.values), ("deployed_loss", runs.deployed.values)):
        np.testing.assert_allclose(runs[name], -(models * (models @ LINEAR.matrix.T + 2)).sum(-1))
    np.testing.assert_allclose(
        runs.incurred_loss, -(runs.deployed.values * runs.mu_hat.values).sum(-1)
    )
    np.testing.assert_array_equal(
        runs.loss[:, 0], perfopt.simulate(LINEAR, "rgd", steps=1).loss[:, 0]
    )


class Fragile(perfopt.Algorithm):
    lr: perfopt.PerRun = 0.1
    fault: str = "overflow"

    def update(self, state, deployed, mu_hat):
        state.theta = deployed + self.lr * mu_hat
        if state.step == 2 and self.fault == "overflow":
            state.theta *= np.where(self.lr > 1, np.inf, 1)
        elif state.step == 2:
            np.linalg.inv(np.where(self.lr > 1, 0.0, 1.0)[..., None])


@pytest.mark.parametrize("fault", ["overflow", "singular"])
def test_a_diverged_run_is_marked_and_harms_no_neighbour(fault):
    runs = perfopt.simulate(LINEAR, Fragile, steps=6, seeds=3, lr=[0.1, 2], fault=fault)
    assert runs.diverged.values.tolist() == [[False] * 3, [True] * 3]
    assert runs.loss.sel(lr=2).mean() == math.inf
    alone = perfopt.simulate(LINEAR, Fragile, steps=6, seeds=3, lr=0.1, fault=fault)
    np.testing.assert_array_equal(runs.loss.sel(lr=0.1), alone.loss)


def test_measures_score_against_the_truth():
    record = ["theta", "squared_gradient", "partials_error", "jacobian_error"]
    runs = perfopt.simulate(Lopsided(noise=0), "spgd", steps=12, perturbation=1, record=record)
    assert runs.partials_error[:, 0].isnull().all()
    assert runs.partials_error[:, 2].min() > 0.01
    assert max(runs.partials_error[:, -1].max(), runs.jacobian_error[:, -1].max()) < 1e-6
    runs = perfopt.simulate(perfopt.environment("nonlinear"), "rgd", steps=3, record=record)
    np.testing.assert_allclose(
        runs.squared_gradient, ((1.6 * runs.theta - 2) ** 2).sum("coordinate")
    )


@pytest.mark.parametrize(
    ("algorithm", "arguments", "message"),
    [
        ("spdg", {}, "Did you mean 'spgd'"),
        ("spgd", {"horizn": 3}, "Did you mean 'horizon'"),
        ("spgd", {"horizon": 2.5}, "whole number"),
        ("spgd", {"lr": []}, "empty"),
        ("spgd", {"lr": math.nan}, "finite"),
        ("spgd", {"lr": True}, "truth value"),
        ("spgd", {"steps": 0}, "steps"),
        ("spgd", {"seeds": [-1]}, "seeds"),
        ("bspgd", {}, "score"),
    ],
)
def test_bad_arguments_are_explained(algorithm, arguments, message):
    with pytest.raises(perfopt.PerfoptError, match=message):
        perfopt.simulate(LINEAR, algorithm, **arguments)
