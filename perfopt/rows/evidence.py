"""How well a hypothesis explains the batch means of one class: equation (3) of docs/rows.md.

Everything that is linear is integrated out, for many hypotheses at once. In the arrays' shapes,
G counts hypotheses, T the batches after the first, and d the features.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.prior import Strengths, strengths
from perfopt.rows.shapes import PROPORTIONAL, Direction, memory


class Hypothesis(NamedTuple):
    rate: float = 12.0  # a move's remainder shrinks by exp(−rate) in a round
    mixed: bool = False  # whether people differ in speed
    direction: Direction = PROPORTIONAL
    # Prior standard deviations. For every feature, in its own standard deviations for each round:
    trend: float = 0.0
    wander: float = 0.0
    # For features that move, relative to the typical change of a mean:
    cross: float = 0.0
    misfit: float = 0.0


@dataclass(frozen=True)
class Series:
    """The batch means of one class, and what drove them."""

    rounds: Array  # (T + 1,)
    means: Array  # (T + 1, d)
    counts: Array  # (T + 1,)
    deviation: Array  # (d,): of one row
    weights: Array  # (T, d): of the models deployed
    amounts: Array  # (T,): the mean of g under each model
    metric: Array  # (d,)
    movable: Array  # (d,)
    overlap: float  # correlated features repeat each other's evidence by this factor

    @cached_property
    def changes(self) -> Array:
        """From the first batch, which takes the unknown level out."""
        return (self.means[1:] - self.means[0]) / self.deviation

    @cached_property
    def activity(self) -> Array:
        """The mean square change of each feature that can move. Only those can drag others."""
        return np.mean(self.changes**2, axis=0) * self.movable + 1e-12

    def drives(self, direction: Direction) -> Array:
        return self.amounts[:, None] * direction(self.weights, self.metric)


class Regression(NamedTuple):
    """Of each feature's changes on its own smoothed drive, with some covariance for the rest."""

    inverse: Array  # (G, T, T): of that covariance
    log_likelihood: Array  # (G, d): at a strength of zero
    score: Array  # (G, d): its slope in the strength
    information: Array  # (G, d): minus its curvature


class Evidence(NamedTuple):
    smoothed: Array  # (G, T, d): h, the drives as people have followed them
    cross_variance: Array  # (G, d): the prior variance of each weight's effect on other features
    drift: Array  # (G, T, T): the prior covariance of trend and wander
    misfit: Array  # (G, T, T)
    still: Regression  # if the feature does not move
    moving: Regression
    strengths: Strengths


def weigh(series: Series, hypotheses: Sequence[Hypothesis]) -> Evidence:
    rate, mixed, directions, *scales = zip(*hypotheses, strict=True)
    trend, wander, cross, misfit = np.array(scales)[..., None, None] ** 2
    drives = {direction: series.drives(direction) for direction in set(directions)}
    smoothed = memory(series.rounds, np.array(rate), np.array(mixed)) @ np.array(
        [drives[direction] for direction in directions]
    )

    times = series.rounds[1:]
    walk = np.minimum.outer(times, times)
    sampling = np.diag(1 / series.counts[1:]) + 1 / series.counts[0]
    drift = trend * np.outer(times, times) + wander * walk
    still = moving = _regress(series, smoothed, sampling + drift)

    typical = series.activity @ series.activity / series.activity.sum()
    dragging = np.mean(smoothed**2, axis=1) @ series.activity + 1e-300
    cross_variance = cross[:, 0] * typical * series.activity / dragging[:, None]
    misfit = misfit * typical * walk
    if cross.any() or misfit.any():
        dragged = (smoothed * cross_variance[:, None]) @ smoothed.mT
        moving = _regress(series, smoothed, sampling + drift + misfit + dragged)

    gain = moving.log_likelihood - still.log_likelihood
    found = strengths(moving.score, moving.information, gain, series.movable, series.overlap)
    base = still.log_likelihood.sum(axis=1) - len(times) * np.log(series.deviation).sum()
    found = found._replace(log_evidence=found.log_evidence + base / series.overlap)
    return Evidence(smoothed, cross_variance, drift, misfit, still, moving, found)


def _regress(series: Series, smoothed: Array, covariance: Array) -> Regression:
    inverse = np.linalg.inv(covariance)
    regressor = smoothed / series.deviation
    whitened = inverse @ series.changes
    squares = np.einsum("gtj,tj->gj", whitened, series.changes)
    return Regression(
        inverse,
        log_likelihood=-(squares + np.linalg.slogdet(covariance).logabsdet[:, None]) / 2,
        score=np.einsum("gtj,gtj->gj", whitened, regressor),
        information=np.einsum("gtj,gtj->gj", inverse @ regressor, regressor).clip(0),
    )
