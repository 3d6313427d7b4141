"""Greedy deployment (Mendler-Dünner, Perdomo, Zrnic and Hardt 2020)."""

from perfopt.algorithms._row_descent import SCHEDULES, RowDescent
from perfopt.numerics.arrays import Array


class GreedySGD(RowDescent):
    """From rows: deploy after every gradient step, so that a batch serves for one."""

    grid = {"lr": [0.1, 0.2, 0.5, 1, 2, 5, 10, 20], **SCHEDULES}

    def descend(self, theta: Array, X: Array, y: Array, rate: float) -> Array:
        return theta - rate * self.objective.gradient(theta, X, y)
