"""An algorithm in one file. Every array has one row for each run of a batch."""

import numpy as np

import perfopt


class Momentum(perfopt.Algorithm):
    """Repeated gradient descent with a heavy ball."""

    lr: perfopt.PerRun = 0.1  # PerRun: arrives as a column, so that a whole grid is one batch
    inertia: perfopt.PerRun = 0.5
    grid = {"lr": [0.001, 0.01, 0.1], "inertia": [0.0, 0.5, 0.9]}

    def init(self, state):
        state.velocity = np.zeros_like(state.theta)

    def update(self, state, deployed, mu_hat):
        gradient = self.objective.grad_theta(deployed, mu_hat)
        state.velocity = self.inertia * state.velocity - self.lr * gradient
        state.theta = deployed + state.velocity
