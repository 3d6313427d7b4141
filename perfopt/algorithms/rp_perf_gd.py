"""RPPerfGD (Cyffers, Pydi, Atif and Cappé 2024)."""

from typing import Annotated, Literal

import numpy as np

from perfopt.algorithms._row_descent import SCHEDULES, RowDescent
from perfopt.numerics.arrays import Array
from perfopt.objectives.batch import scores_of, sigmoid
from perfopt.parameters import Mark, NonNegative


class RPPerfGD(RowDescent):
    """From rows: fit how a class's mean moves with the weights, and descend through that.

    The mean is taken to be that of the first batch plus Π times the change of w since, at once,
    for a diagonal Π. The authors have one class that moves; with `movers: both`, each has one.
    """

    movers: Literal["positives", "both"] = "positives"
    shrinkage: Annotated[NonNegative, Mark.UNLIMITED] = 0.0  # the ridge of the least squares for Π
    grid = {
        "lr": [0.2, 0.5, 1, 2, 5, 10, 20],
        **SCHEDULES,
        "movers": ["positives", "both"],
        "shrinkage": [0, 1, 10, float("inf")],
    }

    def learn(self, X: Array, y: Array) -> Array:
        means = np.array([X[y == label].mean(axis=0) for label in (0, 1)])
        w = np.zeros(X.shape[1]) if self.deployed is None else self.deployed[:-1]
        if not hasattr(self, "first_means"):
            self.first_means, self.first_w = means, w.copy()
            self.products, self.squares = np.zeros_like(means), np.zeros(X.shape[1])
        self.products += (means - self.first_means) * (w - self.first_w)
        self.squares += (w - self.first_w) ** 2
        return super().learn(X, y)

    @property
    def diagonals(self) -> Array:
        """Π of the negatives and of the positives."""
        fitted = self.products / np.maximum(self.squares + self.shrinkage, np.finfo(float).tiny)
        negatives_move = 1.0 if self.movers == "both" else 0.0
        return fitted * [[negatives_move], [1.0]]

    def descend(self, theta: Array, X: Array, y: Array, rate: float) -> Array:
        errors = sigmoid(scores_of(theta, X)) - y
        gradient = self.objective.of_errors(theta, X, errors)
        # A row is u + Πw. Through that move, its score's gradient by w gains the term Πw.
        class_errors = np.bincount(y, errors) / len(y)
        gradient[:-1] += class_errors @ self.diagonals * theta[:-1]
        return theta - rate * gradient
