"""Stateful PerfGD: Algorithms 2 and 3 of Izzo, Ying and Zou (2022)."""

import math
from typing import Any, Literal

import numpy as np

from perfopt.algorithms._descent import FittedDescent
from perfopt.algorithms.base import LEARNING_RATES, PERTURBATIONS, Grid, NonNegativePerRun, State
from perfopt.numerics.arrays import Array
from perfopt.numerics.linalg import solve
from perfopt.numerics.window import fitted_jacobian, remember, window_floats
from perfopt.objectives.base import Objective


class SPGD(FittedDescent):
    """Fit the dynamics from the trajectory, and descend on the long-term loss they imply."""

    perturbation: NonNegativePerRun = 0.1
    base_point: Literal["latest", "oldest"] = "latest"

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        if state.mu is not None:
            state.window = remember(
                state.window, self.psi(deployed, state.mu), mu_hat, self.horizon
            )
        if state.step < self.warmup or state.mu is None:
            state.theta = self.random_step(deployed)
            return
        state.gradient = self.long_term_gradient(state, deployed, mu_hat)
        jitter = self.perturbation * self.draws.normal(self.box.d)
        state.theta = deployed - self.lr * (self.clipped(state.gradient) + jitter)

    def psi(self, theta: Array, mu: Array) -> Array:
        """The input of the map that is fitted."""
        return np.concatenate([theta, mu], axis=1)

    def long_term_gradient(self, state: State, theta: Array, mu_hat: Array) -> Array:
        d, k = self.box.d, mu_hat.shape[1]
        state.partials = fitted_jacobian(state.window, d + k, self.base_point)
        by_theta, by_mu = state.partials[..., :d], state.partials[..., d:]
        state.jacobian = solve(np.eye(k) - by_mu, by_theta)
        return self.objective.total_gradient(theta, mu_hat, state.jacobian)

    @classmethod
    def default_grid(cls, d: int) -> Grid:
        return {
            "lr": LEARNING_RATES,
            "perturbation": [0.0, *PERTURBATIONS],
            "horizon": [*range(2 * d, 3 * d + 1), math.inf],
        }

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        return window_floats(d + k, k, setting["horizon"])
