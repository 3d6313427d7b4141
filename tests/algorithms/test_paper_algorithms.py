import itertools
import math

import numpy as np
import pytest
from algorithms import pseudocode
from problems import BY_MU, BY_THETA, JACOBIAN, Lopsided, Scored

import perfopt
from perfopt.algorithms.spgd import SPGD
from perfopt.numerics.draws import Draws
from perfopt.simulation.learner import Learner

STATEFUL = {"lr": [0.03, 0.1], "perturbation": [0.3, 1.0], "horizon": [7, math.inf]}
ZEROTH = {"lr": [0.01, 0.3], "wait": [1, 3], "perturbation": [0.5, 4.0]}
CASES = [
    ("rgd", Lopsided(), {"lr": [0.1, 2.0]}),
    ("dfo", Lopsided(), ZEROTH),
    ("dfo_residual", Lopsided(), ZEROTH | {"lr": [0.01, 0.05]}),
    ("pgd", Lopsided(), {"lr": [0.1], "wait": [1, 3], "horizon": [3, math.inf]}),
    ("spgd", Lopsided(), STATEFUL | {"base_point": ["latest", "oldest"], "clip": [1.5, math.inf]}),
    ("spgd", perfopt.environment("linear"), {"lr": [0.03], "perturbation": [1.0], "horizon": [14]}),
    ("bspgd", Scored(), STATEFUL),
    ("bspgd", perfopt.environment("bottleneck"), STATEFUL),
]


def plain_run(name, env, seed, steps, setting):
    env = env.for_seeds([seed])
    theta, mu = env.start(Draws([seed], "start"))
    noise, own = (Draws([seed], stream).generators[0] for stream in ("observation", "algorithm"))
    problem = pseudocode.Problem(env, own)

    def observed():
        return mu[0] + env.noise * noise.standard_normal(mu.shape[1])

    learner = getattr(pseudocode, name)(problem, problem.clip(theta[0]), observed(), **setting)
    deployed = [next(learner)]
    for _ in range(steps - 1):
        mu = env.step(deployed[-1][None], mu)
        deployed.append(learner.send(observed()))
    return deployed


@pytest.mark.parametrize(("name", "env", "grid"), CASES)
def test_the_batch_follows_the_pseudocode(name, env, grid):
    runs = perfopt.simulate(env, name, steps=20, seeds=[4, 1], record="deployed", **grid)
    for values, seed in itertools.product(itertools.product(*grid.values()), [4, 1]):
        setting = dict(zip(grid, values, strict=True))
        expected = plain_run(name, env, seed, 20, setting)
        np.testing.assert_allclose(runs.deployed.sel(seed=seed, **setting), expected, atol=1e-6)


def test_spgd_recovers_the_dynamics_exactly_without_noise():
    env, seeds = Lopsided(noise=0), [0, 1, 2]
    theta, mu = env.start(Draws(seeds, "start"))
    setting = SPGD.defaults(2, 12) | {"perturbation": 1.0}
    learner = Learner(SPGD, setting, env.objective, env.box, seeds, theta, mu)
    for _ in range(12):
        mu = env.step(learner.ask(), mu)
        learner.tell(learner.ask(), mu)
    np.testing.assert_allclose(
        learner.state.partials, [np.hstack([BY_THETA, BY_MU])] * 3, atol=1e-9
    )
    np.testing.assert_allclose(learner.state.jacobian, [JACOBIAN] * 3, atol=1e-8)


def test_bspgd_needs_no_square_matrix():
    """One d × d matrix would take 80 GB here."""
    d = 100_000
    env = perfopt.environment("bottleneck", d=d, noise=0.1 * math.sqrt(5 / d))
    runs = perfopt.simulate(env, "bspgd", steps=16, seeds=1, warmup=5, lr=0.3, perturbation=0)
    assert runs.loss[0, -1] / runs.opt_loss[0] > 0.95
