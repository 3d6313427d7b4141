"""An environment's own metrics: their names, and the methods that give them."""

import numpy as np
import pytest
from problems import Lopsided
from worlds import variant

import perfopt

pytestmark = pytest.mark.filterwarnings("error::perfopt.errors.DynamicsWarning")


def test_a_metric_keeps_a_name_that_a_setting_has_too():
    runs = perfopt.simulate(variant(metrics=lambda _: {"lr": 7})(), "rgd", lr=[0.1, 0.2])
    assert runs.lr.dims == ("setting_lr", "seed", "step") and (runs.lr == 7).all()


def test_a_batched_metric_may_take_only_the_state_and_must_not_leak():
    first = variant(Lopsided, metrics=lambda _, state: {"first one": state[:, 0]})(noise=0)
    runs = perfopt.simulate(first, "rgd", steps=3, record="mu_hat")
    np.testing.assert_array_equal(runs["first one"], runs.mu_hat[..., 0])
    leaky = variant(Lopsided, metrics=lambda _, state: {"m": state[:, 0] - state.mean()})
    with pytest.raises(perfopt.PerfoptError, match="leak into each other in the metric 'm'"):
        perfopt.check(leaky)


@pytest.mark.parametrize(
    "members",
    [
        {"__annotations__": {"metrics": int}, "metrics": 2},
        {"metrics": lambda _: "mine"},
        {"metrics": lambda _, runs: runs.loss},
    ],
)
def test_a_released_environment_keeps_its_own_metrics(members):
    runs = perfopt.simulate(perfopt.environment(variant(Lopsided, **members)), "rgd", steps=2)
    assert runs.equals(perfopt.simulate(Lopsided(), "rgd", steps=2))


def test_the_check_says_when_a_method_called_metrics_is_not_ours(caplog):
    perfopt.check(variant(Lopsided, metrics=lambda _, runs: runs.loss))
    assert "metrics(runs) of variant is not recorded" in caplog.text
