"""Whatever the optimiser does for auto, it does for any algorithm that declares the same."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import perfopt


class Follower(perfopt.Algorithm):
    """Goes to the last control, or to the best model of a log."""

    reads_logs = keeps_to_region = True

    def note_controls(self, state, controls):
        state.target = controls[:, -1]

    def update(self, state, deployed, mu_hat):
        state.theta = state.target

    def state_from_log(self, state, log):
        state.theta = log.best
        return state

    def warning_at_start(self, state):
        return "it only follows"


def test_a_plugin_gets_logs_controls_constraints_and_warnings():
    rule = LinearConstraint([1], ub=7)
    with pytest.warns(perfopt.DynamicsWarning, match="it only follows"):
        optimizer = perfopt.Optimizer(
            Follower, perfopt.ObservedLoss(), [4], (4, 8), constraints=rule
        )
    prices = np.random.default_rng(0).uniform(4, 8, 40)
    optimizer.warm_start(prices, (prices - 6.5) ** 2 - 100)
    assert optimizer.ask() == pytest.approx(6.5, abs=0.1)
    for control, expected in ((5, 5), (7.5, 7)):
        optimizer.tell([-99], controls=control)
        assert optimizer.ask() == pytest.approx(expected)
