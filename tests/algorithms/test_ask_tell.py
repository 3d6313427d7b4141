"""Optimisers that are ordinary objects, with the real cma and optuna among them."""

import dataclasses

import numpy as np
import pytest
from problems import ROOT, THETA_OPT, Lopsided
from worlds import Descent, OneLopsided

import perfopt
from perfopt.registry import Registry

EXAMPLES = Registry([ROOT / "examples/cma_es.py", ROOT / "examples/optuna_tpe.py"]).algorithms


class Wandering(perfopt.AskTell):
    heard = []

    def start(self, theta, rng):
        self.rng = rng

    def ask(self):
        return 9 * self.rng.standard_normal(self.box.d)

    def tell(self, theta, reading, loss):
        self.heard.append([*theta, *reading, loss])

    def update(self):
        raise AssertionError("this name is the user's own")


@pytest.mark.parametrize("troubles", [{}, {"gaps": 0.3, "delay": 1}])
@pytest.mark.parametrize("name", ["linear", "bottleneck", "shop", Lopsided])
def test_rgd_in_both_forms_gives_the_same_runs(name, troubles):
    env = perfopt.environment(name, **troubles)
    mine, ours = (
        perfopt.simulate(env, each, steps=8, seeds=3, lr=[0.001, 0.1], theta=True)
        for each in (Descent, "rgd")
    )
    assert mine.equals(ours)


def test_it_hears_what_was_deployed_and_holds_what_it_last_asked_for():
    Wandering.heard.clear()
    env = Lopsided()
    runs = perfopt.simulate(
        env, Wandering, steps=9, seeds=1, record=["deployed", "mu_hat", "theta"]
    )
    deployed, readings = runs.deployed.values[0], runs.mu_hat.values[0]
    losses = env.objective.loss(deployed, readings)
    np.testing.assert_array_equal(Wandering.heard, np.column_stack([deployed, readings, losses]))
    assert (deployed == env.box.high).any() and (deployed <= env.box.high).all()
    np.testing.assert_array_equal(runs.theta[0, 1:], deployed[:-1])


def test_it_runs_on_a_crowd():
    class Refit(Descent):
        def tell(self, theta, reading, loss):
            self.theta = self.objective.fit(*self.objective.unpacked(reading))

    crowd = perfopt.environment("crowd", features=3, headcount=300, batch=None, strength=0)
    runs = perfopt.simulate(crowd, Refit, steps=3, seeds=2)
    np.testing.assert_allclose(runs.loss[:, -1], runs.opt_loss, atol=1e-8)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"ask": lambda _: None}, r"ask\(\) gave None"),
        ({"ask": lambda _: [1, 2]}, "of length 3"),
        ({"recommend": lambda _: "best"}, r"recommend\(\) gave 'best'"),
        ({"ask": lambda _: np.random.default_rng().random(3)}, r"from start\(\)'s `rng`"),
        ({"tell": lambda *_: 1 / 0}, "with lr=0.1, on seed 1, at step 0: ZeroDivisionError"),
    ],
)
def test_the_author_is_told_what_is_wrong(members, message):
    perfopt.check(Descent)
    with pytest.raises(perfopt.PerfoptError, match=message):
        perfopt.check(type("Broken", (Descent,), members))


def test_live_use_says_why_it_cannot():
    with pytest.raises(perfopt.PerfoptError, match="cannot be saved or undone"):
        perfopt.Optimizer(Descent, perfopt.LinearLoss(), [1.0])


@pytest.mark.parametrize("name", ["cma_es", "optuna_tpe"])
def test_a_real_library_keeps_to_its_seed_and_finds_the_optimum(name):
    perfopt.check(EXAMPLES[name])
    env = perfopt.environment(OneLopsided, hold_steps=60)
    runs = perfopt.simulate(env, EXAMPLES[name], steps=1200, seeds=2, wait=15)
    best = Lopsided().long_term_loss(THETA_OPT[None])[0]
    np.testing.assert_allclose(runs.final_loss, best, rtol=0.05)
    again = perfopt.simulate(env, EXAMPLES[name], steps=1200, seeds=[1], wait=15)
    assert again.identical(runs.sel(seed=[1]))


@pytest.mark.parametrize("name", ["cma_es", "optuna_tpe"])
def test_a_real_library_takes_one_dimension(name):
    runs = perfopt.simulate(perfopt.environment("square_root"), EXAMPLES[name], steps=30, seeds=2)
    assert np.isfinite(runs.loss).all()


@dataclasses.dataclass
class AsDataclass(Descent):
    lr: float = 0.5


class WithoutArguments(Descent):
    def __init__(self):
        super().__init__()
        self.sides = 2 * self.box.d


class WithAllArguments(Descent):
    def __init__(self, objective, box, draws, **settings):
        super().__init__(objective, box, draws, **settings)


@pytest.mark.parametrize("cls", [AsDataclass, WithoutArguments, WithAllArguments])
def test_a_class_with_its_own_init_gets_its_settings(cls):
    env, options = perfopt.environment("linear"), {"steps": 5, "lr": [0.01, 0.2]}
    ours, rgd = (perfopt.simulate(env, each, **options) for each in (cls, "rgd"))
    assert ours.equals(rgd)
