"""PerfGD (Izzo, Ying and Zou 2021), waiting for the population to settle."""

import math
from typing import Any

from perfopt.algorithms._descent import FittedDescent
from perfopt.algorithms.base import LEARNING_RATES, WAITS, Grid, State
from perfopt.numerics.arrays import Array
from perfopt.numerics.window import fitted_jacobian, remember, window_floats
from perfopt.objectives.base import Objective
from perfopt.parameters import Count


class PGD(FittedDescent):
    """Hold each model for a while, and take what is then observed as its long-term mean."""

    wait: Count = 1

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        if (state.step + 1) % self.wait:
            return
        state.window = remember(state.window, deployed, mu_hat, self.horizon)
        if state.step // self.wait < self.warmup:
            state.theta = self.random_step(deployed)
            return
        state.jacobian = fitted_jacobian(state.window, self.box.d)
        state.gradient = self.objective.total_gradient(deployed, mu_hat, state.jacobian)
        state.theta = deployed - self.lr * self.clipped(state.gradient)

    @classmethod
    def default_grid(cls, d: int) -> Grid:
        return {"lr": LEARNING_RATES, "wait": WAITS, "horizon": [*range(d, 2 * d + 1), math.inf]}

    @classmethod
    def floats_per_run(cls, objective: Objective, d: int, k: int, setting: dict[str, Any]) -> int:
        return window_floats(d, k, setting["horizon"])
