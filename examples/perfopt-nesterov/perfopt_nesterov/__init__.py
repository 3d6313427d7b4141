"""perfopt finds every algorithm and environment that this module defines or takes from its own."""

import numpy as np

import perfopt


class Nesterov(perfopt.Algorithm):
    """Repeated gradient descent that deploys where its momentum is about to take it."""

    lr: perfopt.PerRun = 0.1
    inertia: perfopt.PerRun = 0.5
    grid = {"lr": [0.001, 0.01, 0.1], "inertia": [0.0, 0.5, 0.9]}

    def init(self, state):
        state.velocity = np.zeros_like(state.theta)

    def propose(self, state):
        return state.theta + self.inertia * state.velocity

    def update(self, state, deployed, mu_hat):
        gradient = self.objective.grad_theta(deployed, mu_hat)
        state.velocity = self.inertia * state.velocity - self.lr * gradient
        state.theta = state.theta + state.velocity
