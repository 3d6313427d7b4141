"""Logistic regression on a table whose positive rows have been shifted."""

from collections.abc import Callable

import numpy as np

from perfopt.numerics.arrays import Array, dot
from perfopt.objectives.base import Objective

CACHED_FLOATS = 30_000  # logits worked on at once: 240 kB, by judgement, to stay in the CPU's cache
REMEMBERED_FLOATS = 100_000  # of the models whose sums are kept, which bounds the memory
ROWS_PER_LOGARITHM = 512  # each factor is at most 2, so their product cannot overflow


class _Rows:
    """Sums over rows x of softplus(θᵀx) and its gradient. Tuned: most time on tables goes here."""

    def __init__(self, rows: Array) -> None:
        self.columns, self.total = rows.T.copy(), rows.sum(axis=0)
        self._known: dict[str, dict[bytes, Array]] = {"loss": {}, "gradient": {}}

    def _by_chunks(self, name: str, reduce: Callable[[Array], Array], theta: Array) -> Array:
        """Each model is done once, as it often comes again: in a later step, or another setting."""
        known, width = self._known[name], theta.shape[1]
        if len(known) * width > REMEMBERED_FLOATS:
            known.clear()
        models = np.ascontiguousarray(theta, float).view(f"V{8 * width}").ravel().tolist()
        new = [model for model in dict.fromkeys(models) if model not in known]
        size = max(1, CACHED_FLOATS // self.columns.shape[1])
        for first in range(0, len(new), size):
            some = new[first : first + size]
            chunk = np.frombuffer(b"".join(some)).reshape(-1, 1, width)
            known.update(zip(some, reduce(chunk @ self.columns)[:, 0], strict=True))
        return np.array([known[model] for model in models])

    def loss(self, theta: Array) -> Array:
        def even_part(logits: Array) -> Array:
            # softplus(x) = x/2 + |x|/2 + log(1 + e^−|x|). It works in place, and takes the
            # logarithm of a product for a sum of logarithms.
            absolute_sum = np.abs(logits, out=logits).sum(axis=2)
            np.exp(np.negative(logits, out=logits), out=logits)
            logits += 1
            starts = range(0, logits.shape[2], ROWS_PER_LOGARITHM)
            products = np.multiply.reduceat(logits, starts, axis=2)
            return absolute_sum / 2 + np.log(products).sum(axis=2)

        return dot(theta, self.total) / 2 + self._by_chunks("loss", even_part, theta)

    def gradient(self, theta: Array) -> Array:
        # The sigmoid is (1 + tanh(x/2)) / 2.
        def odd_part(half: Array) -> Array:
            return np.tanh(half, out=half) @ self.columns.T

        return (self.total + self._by_chunks("gradient", odd_part, theta / 2)) / 2


class ShiftedRowsLoss(Objective):
    """θ is the weights, then an unpenalised intercept. μ shifts the `moving` features."""

    def __init__(self, rows: Array, is_positive: Array, moving: list[int], ridge: float) -> None:
        inputs = np.column_stack([rows, np.ones(len(rows))])
        # The log loss is softplus(θᵀx) for a negative row, and softplus(−θᵀx) for a positive one.
        self.negative, self.positive = _Rows(inputs[~is_positive]), _Rows(-inputs[is_positive])
        self.count, self.moving = len(rows), moving
        self.penalty = np.append(np.full(rows.shape[1], ridge), 0.0)

    def _shifted(self, theta: Array, mu: Array) -> Array:
        """Shifting every row is the same as moving the intercept."""
        shifted = theta.astype(float)
        shifted[:, -1] += dot(theta[:, self.moving], mu)
        return shifted

    def loss(self, theta: Array, mu: Array) -> Array:
        total = self.negative.loss(theta) + self.positive.loss(self._shifted(theta, mu))
        return total / self.count + dot(theta * self.penalty, theta) / 2

    def grad_theta(self, theta: Array, mu: Array) -> Array:
        positive = self.positive.gradient(self._shifted(theta, mu))
        positive[:, self.moving] += positive[:, -1:] * mu
        return (self.negative.gradient(theta) + positive) / self.count + self.penalty * theta

    def grad_mu(self, theta: Array, mu: Array) -> Array:
        by_intercept = self.positive.gradient(self._shifted(theta, mu))[:, -1:]
        return by_intercept * theta[:, self.moving] / self.count
