"""Repeated gradient descent (Perdomo et al. 2020)."""

from perfopt.algorithms.base import LEARNING_RATES, Algorithm, PositivePerRun, State
from perfopt.numerics.arrays import Array


class RGD(Algorithm):
    """Descend as if the population would not react."""

    lr: PositivePerRun = 0.1
    grid = {"lr": LEARNING_RATES}

    def update(self, state: State, deployed: Array, mu_hat: Array) -> None:
        state.theta = deployed - self.lr * self.objective.grad_theta(deployed, mu_hat)
