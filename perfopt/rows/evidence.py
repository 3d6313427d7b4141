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

DRAG = 0.5  # how far a dragged feature typically goes, relative to the one that drags it
MOST_DRIVERS = 30


class Hypothesis(NamedTuple):
    rate: float = 12.0  # a move's remainder shrinks by exp(−rate) in a round
    mixed: bool = False  # whether people differ in speed
    direction: Direction = PROPORTIONAL
    # Prior standard deviations. For every feature, in its own standard deviations for each round:
    trend: float = 0.0
    wander: float = 0.0
    jump: float = 0.0  # once only, if the series is broken
    # For features that move, relative to the typical change of a mean:
    cross: float = 0.0
    misfit: float = 0.0
    dragged: float = 0.0  # the share of the other features that are each dragged by one that moves


@dataclass(frozen=True)
class Series:
    """The batch means of one class, and what drove them."""

    rounds: Array  # (T + 1,)
    means: Array  # (T + 1, d)
    counts: Array  # (T + 1,)
    deviation: Array  # (d,): of one row
    variances: Array  # (T + 1, d): in each batch, relative to the usual
    weights: Array  # (T, d): of the models deployed
    amounts: Array  # (T,): the mean of g under each model
    metric: Array  # (d,)
    movable: Array  # (d,)
    shared: Array  # (T + 1, d): drift that is known from the other class, as in MeanFit.drifts
    overlap: float  # correlated features repeat each other's evidence by this factor

    @property
    def is_broken(self) -> bool:
        """Whether the batches that followed the first were dropped, after a contradiction."""
        return bool(self.rounds[1] > 1)

    @cached_property
    def changes(self) -> Array:
        """From the first batch, which takes the unknown level out."""
        means = self.means - self.shared
        return (means[1:] - means[0]) / self.deviation

    @cached_property
    def activity(self) -> Array:
        """The mean square change of each feature that can move. Only those can drag others."""
        return np.mean(self.changes**2, axis=0) * self.movable + 1e-12

    @cached_property
    def scatter(self) -> Array:
        """Unequal moves spread the features that move, and make their means less precise."""
        return (self.variances @ self.activity / self.activity.sum()).clip(0.01)

    @cached_property
    def steady(self) -> Array:
        """The log likelihood of each feature if it neither moves nor drifts."""
        nothing = np.zeros((1, *self.changes.shape))
        return _regress(self, nothing, _sampling(1 / self.counts)[None]).log_likelihood[0]

    def drives(self, direction: Direction) -> Array:
        return self.amounts[:, None] * direction(self.weights, self.metric)


class Regression(NamedTuple):
    """Of each feature's changes on its own smoothed drive, with some covariance for the rest."""

    inverse: Array  # (G, T, T): of that covariance
    log_likelihood: Array  # (G, d): at a strength of zero
    score: Array  # (G, d): its slope in the strength
    information: Array  # (G, d): minus its curvature


class Drags(NamedTuple):
    """If a feature does not move of itself: which of the `drivers` drags it, and how far."""

    log_gain: Array  # (G, d): of allowing for that
    drivers: Array  # (k,)
    effects: Array  # (G, d, k): the posterior mean of B


class Evidence(NamedTuple):
    smoothed: Array  # (G, T, d): h, the drives as people have followed them
    cross_variance: Array  # (G, d): the prior variance of each weight's effect on other features
    drift: Array  # (G, T, T): the prior covariance of trend and wander
    misfit: Array  # (G, T, T)
    still: Regression  # if the feature does not move
    drifting: Array  # (G, d): the probability that such a feature drifts, which is a half before
    moving: Regression
    drags: Drags
    strengths: Strengths


def weigh(series: Series, hypotheses: Sequence[Hypothesis]) -> Evidence:
    rate, mixed, directions, *scales, dragged = zip(*hypotheses, strict=True)
    trend, wander, jump, cross, misfit = np.array(scales)[..., None, None] ** 2
    drives = {direction: series.drives(direction) for direction in set(directions)}
    smoothed = memory(series.rounds, np.array(rate), np.array(mixed)) @ np.array(
        [drives[direction] for direction in directions]
    )

    times = series.rounds[1:]
    walk = np.minimum.outer(times, times)
    drift = trend * np.outer(times, times) + wander * walk + jump
    still = _regress(series, smoothed, _sampling(1 / series.counts) + drift)

    typical = series.activity @ series.activity / series.activity.sum()
    dragging = np.mean(smoothed**2, axis=1) @ series.activity + 1e-300
    cross_variance = cross[:, 0] * typical * series.activity / dragging[:, None]
    misfit = misfit * typical * walk
    crossed = (smoothed * cross_variance[:, None]) @ smoothed.mT
    sampling = _sampling(series.scatter / series.counts)
    moving = _regress(series, smoothed, sampling + drift + misfit + crossed)

    drags = _drags(series, smoothed, still, np.array(dragged))
    either = np.logaddexp(still.log_likelihood, series.steady)
    drifting = np.exp(still.log_likelihood - either)
    if_still = either - np.log(2) + drags.log_gain
    gain = moving.log_likelihood - if_still
    found = strengths(moving.score, moving.information, gain, series.movable, series.overlap)
    base = if_still.sum(axis=1) - len(times) * np.log(series.deviation).sum()
    found = found._replace(log_evidence=found.log_evidence + base / series.overlap)
    return Evidence(smoothed, cross_variance, drift, misfit, still, drifting, moving, drags, found)


def _sampling(variances: Array) -> Array:
    """The covariance of the changes from the first batch, given the variances of the means."""
    return np.diag(variances[1:]) + variances[0]


def _drags(series: Series, smoothed: Array, still: Regression, dragged: Array) -> Drags:
    """Regress each feature on each driver's drive alone, and average by the Bayes factors."""
    drivers = np.argsort(-series.activity)[: MOST_DRIVERS if dragged.any() else 0]
    log_gain = np.zeros_like(still.score)
    effects = np.zeros((*log_gain.shape, len(drivers)))
    if not (asked := dragged > 0).any():
        return Drags(log_gain, drivers, effects)
    activity, regressors = series.activity[drivers], smoothed[asked][..., drivers]
    whitened = still.inverse[asked] @ regressors
    score = series.changes.T @ whitened
    information = np.sum(whitened * regressors, axis=1, keepdims=True)
    prior = DRAG**2 * activity / (np.mean(regressors**2, axis=1, keepdims=True) + 1e-12)
    variance = prior / (1 + prior * information)

    possible = series.movable[:, None] & (np.arange(len(series.movable))[:, None] != drivers)
    chances = dragged[asked, None, None] * possible * np.sqrt(activity) / np.sqrt(activity).sum()
    joint = np.log(chances * np.sqrt(variance / prior) + 1e-300) + variance * score**2 / 2
    joint = np.where(possible, joint, -np.inf)
    largest = joint.max(axis=-1, keepdims=True).clip(0)
    ratios = np.exp(joint - largest)
    total = ratios.sum(axis=-1, keepdims=True)
    total += np.exp(-largest) * (1 - chances.sum(axis=-1, keepdims=True))
    log_gain[asked] = (np.log(total) + largest)[..., 0]
    effects[asked] = ratios / total * variance * score * series.deviation[:, None]
    return Drags(log_gain, drivers, effects)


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
