"""From the batches to each class's series of means: the data of equation (3).

In the arrays' shapes, T counts the batches after the first, and d the features.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import REFERENCE_ROWS, KeptBatches, models_of, rounds_of
from perfopt.rows.shapes import Direction


class RowVariances(NamedTuple):
    """How the variance of a class's rows is kept from being too small. By judgement."""

    added: float = 0.01  # a rare category may be absent from a class's rows by chance
    prior_rows: int = 20  # a batch's variance is shrunk towards the pooled one, as by so many rows
    least_ratio: float = 0.01  # of a batch's variance to the pooled one


VARIANCES = RowVariances()


@dataclass(frozen=True)
class Series:
    """The batch means of one class, and what drove them."""

    rounds: Array  # (T + 1,)
    means: Array  # (T + 1, d)
    counts: Array  # (T + 1,): effective sample sizes
    deviation: Array  # (d,): the standard deviation of one row, pooled over the batches
    variances: Array  # (T + 1, d): in each batch, relative to the pooled variance
    weights: Array  # (T + 1, d): of the models deployed
    amounts: Array  # (T + 1,): the mean of g under each model
    metric: Array  # (d,): how easily each feature moves, for the norm of the weights
    movable: Array  # (d,)
    shared: Array  # (T + 1, d): drift that is known from the other class, as in MeanFit.drifts
    temperature: float  # divides log likelihoods, as correlated features repeat their evidence

    @property
    def is_broken(self) -> bool:
        """Whether the batches that followed the first were dropped, after a contradiction."""
        return bool(self.rounds[1] > 1)

    @property
    def is_midstream(self) -> bool:
        """Whether a model was in force already during the first batch."""
        return bool(self.weights[0].any())

    @cached_property
    def changes(self) -> Array:
        """(T, d): from the first batch, which takes the unknown level out. In rows' deviations."""
        means = self.means - self.shared
        return (means[1:] - means[0]) / self.deviation

    @cached_property
    def activity(self) -> Array:
        """The mean square change of each feature that can move. Only those can drag others."""
        return np.mean(self.changes**2, axis=0) * self.movable + 1e-12

    @cached_property
    def variance_ratios(self) -> Array:
        """(T + 1,): unequal moves spread the features that move, so their means are less sure."""
        ratios = self.variances @ self.activity / self.activity.sum()
        return ratios.clip(VARIANCES.least_ratio)

    @cached_property
    def noise_log_likelihood(self) -> Array:
        """(d,): of each feature, if it neither moves nor drifts."""
        covariance = sampling_covariance(1 / self.counts)[None]
        return regress(self, np.zeros((1, *self.changes.shape)), covariance).log_likelihood[0]

    def drives(self, direction: Direction) -> Array:
        """(T + 1, d): mean(g) φ(w) for each model, the input of equation (2)."""
        return self.amounts[:, None] * direction(self.weights, self.metric)


class FeatureRegression(NamedTuple):
    """Generalised least squares of each feature's changes on its own h, for G covariances."""

    inverse: Array  # (G, T, T): of the covariance
    log_likelihood: Array  # (G, d): at a coefficient of zero, without the constant in 2π
    slope: Array  # (G, d): its derivative in the coefficient
    information: Array  # (G, d): minus its second derivative


def regress(series: Series, lagged: Array, covariance: Array) -> FeatureRegression:
    """`lagged` is h − h₀, of shape (G, T, d), and `covariance` is that of the errors, (G, T, T)."""
    inverse = np.linalg.inv(covariance)
    regressor = lagged / series.deviation
    weighted = inverse @ series.changes
    squares = np.einsum("gtj,tj->gj", weighted, series.changes)
    log_determinant = np.linalg.slogdet(covariance).logabsdet
    return FeatureRegression(
        inverse,
        log_likelihood=-(squares + log_determinant[:, None]) / 2,
        slope=np.einsum("gtj,gtj->gj", weighted, regressor),
        information=np.einsum("gtj,gtj->gj", inverse @ regressor, regressor).clip(0),
    )


def sampling_covariance(variances: Array) -> Array:
    """The covariance of the changes from the first batch, given the variances of the means."""
    return np.diag(variances[1:]) + variances[0]


def series_of(history: KeptBatches, movable: Array) -> list[Series]:
    """One for each class."""
    temperature = _temperature(history)
    return [_series(history, label, movable, temperature) for label in (0, 1)]


def _series(history: KeptBatches, label: int, movable: Array, temperature: float) -> Series:
    groups = [batch.groups[label] for batch in history]
    counts = np.array([group.count for group in groups])
    squares = np.array([group.count * group.variance for group in groups])
    pooled = squares.sum(axis=0) / max(np.sum(counts - 1), 1)
    prior_rows = VARIANCES.prior_rows
    shrunk = (squares + prior_rows * pooled) / (counts[:, None] - 1 + prior_rows)
    return Series(
        rounds=rounds_of(history),
        means=np.array([group.mean for group in groups]),
        counts=counts,
        deviation=np.sqrt(pooled + VARIANCES.added),
        variances=(shrunk + VARIANCES.added) / (pooled + VARIANCES.added),
        weights=models_of(history)[:, :-1],
        amounts=np.ones(len(history)),
        metric=movable.astype(float),
        movable=movable,
        shared=np.zeros((len(groups), len(movable))),
        temperature=temperature,
    )


def _temperature(history: KeptBatches) -> float:
    """By how much correlation between the features widens the scatter of a sum of their χ²."""
    rows = np.vstack([group.sample(REFERENCE_ROWS) - group.mean for group in history[0].groups])
    rows = rows / np.sqrt(np.sum(rows**2, axis=0) + 1e-12)
    size, width = rows.shape
    correlations = rows.T @ rows
    from_sampling = width / size  # what independent features would add to the squares below
    variance_ratio = np.sum(correlations**2) / width - from_sampling
    return float(np.sqrt(max(variance_ratio, 1)))
