"""Logistic regression on a table whose positive rows have been shifted."""

from collections.abc import Callable

import numpy as np

from perfopt.numerics.arrays import Array, dot
from perfopt.objectives.base import Objective
from perfopt.objectives.logistic import sigmoid, softplus

CACHED_FLOATS = 20_000


class ShiftedRowsLoss(Objective):
    """θ is the weights, then an unpenalised intercept. μ shifts the `moving` features."""

    def __init__(self, rows: Array, is_positive: Array, moving: list[int], ridge: float) -> None:
        inputs = np.column_stack([rows, np.ones(len(rows))])
        # With the positive rows negated, every row's loss is softplus(θᵀx).
        self.fixed, self.shifting = inputs[~is_positive].T.copy(), -inputs[is_positive].T.copy()
        self.count, self.moving = len(rows), moving
        self.penalty = np.append(np.full(rows.shape[1], ridge), 0.0)

    def _sum(
        self, term: Callable[[Array], Array], rows: Array, theta: Array, shift: Array
    ) -> Array:
        """`term` of the logits, over the count of all rows, a few runs at a time."""
        size, theta = max(1, CACHED_FLOATS // rows.shape[1]), np.ascontiguousarray(theta)
        parts = [
            term(theta[i : i + size, None] @ rows - shift[i : i + size, None, None])[:, 0]
            for i in range(0, len(theta), size)
        ]
        return np.concatenate(parts) / self.count

    def _loss(self, rows: Array, theta: Array, shift: Array) -> Array:
        return self._sum(lambda logits: softplus(logits).sum(axis=2), rows, theta, shift)

    def _slope(self, rows: Array, theta: Array, shift: Array) -> Array:
        return self._sum(lambda logits: sigmoid(logits) @ rows.T, rows, theta, shift)

    def loss(self, theta: Array, mu: Array) -> Array:
        fixed = self._loss(self.fixed, theta, np.zeros(len(theta)))
        shifting = self._loss(self.shifting, theta, dot(theta[:, self.moving], mu))
        return fixed + shifting + dot(theta * self.penalty, theta) / 2

    def grad_theta(self, theta: Array, mu: Array) -> Array:
        shifting = self._slope(self.shifting, theta, dot(theta[:, self.moving], mu))
        shifting[:, self.moving] += shifting[:, -1:] * mu
        return (
            self._slope(self.fixed, theta, np.zeros(len(theta))) + shifting + self.penalty * theta
        )

    def grad_mu(self, theta: Array, mu: Array) -> Array:
        weights = theta[:, self.moving]
        return self._slope(self.shifting, theta, dot(weights, mu))[:, -1:] * weights
