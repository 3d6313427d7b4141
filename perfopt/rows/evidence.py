"""The marginal likelihood, or evidence, of a class's means: equation (3) of docs/rows-method.md.

Everything that is linear is integrated out, for many hypotheses at once. In the arrays' shapes,
G counts hypotheses, T the batches after the first, and d the features.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.prior import DiagonalPosterior, diagonal_posterior
from perfopt.rows.series import FeatureRegression, Series, regress, sampling_covariance
from perfopt.rows.shapes import PROPORTIONAL, Direction, lag_weights

DRAG_SCALE = 0.5  # how far a dragged feature goes, relative to its driver: a prior by judgement
MOST_DRIVERS = 30  # only the most active features are tried as drivers, to bound the time


class Hypothesis(NamedTuple):
    """The hyperparameters of equation (3).

    Released pickles name this class, and hold its fields by position.
    """

    rate: float = 12.0  # the adjustment rate: a move's remainder shrinks by exp(−rate) in a round
    mixed: bool = False  # whether people differ in speed
    direction: Direction = PROPORTIONAL
    # Prior scales. For every feature, in its own standard deviations for each round:
    trend: float = 0.0
    random_walk: float = 0.0
    jump: float = 0.0  # once only, if the series is broken
    # For features that move, relative to the typical change of a mean:
    cross: float = 0.0  # the effects of all the weights together
    discrepancy: float = 0.0  # a further random walk, for what equation (1) leaves out
    dragged: float = 0.0  # the prior probability that a still feature is dragged by one that moves
    # Midstream, the prior scale of what people had still to move, as `discrepancy`'s.
    remainder: float = 0.0


class Drags(NamedTuple):
    """If a feature does not move of itself: which of the `drivers` drags it, and how far."""

    log_bayes_factor: Array  # (G, d): of allowing for that
    drivers: Array  # (k,)
    effects: Array  # (G, d, k): the posterior mean of B


class Evidence(NamedTuple):
    """The marginal likelihood, and the parts of it that the posterior means need."""

    log_marginal: Array  # (G,)
    diagonal: DiagonalPosterior
    followed: Array  # (G, T + 1, d): h, the drives as people have followed them
    lagged: Array  # (G, T, d): its change since the first batch
    cross_variance: Array  # (G, d): the prior variance of each weight's effect on other features
    drift: Array  # (G, T, T): the prior covariance of trend, random walk and jump
    discrepancy: Array  # (G, T, T): its prior covariance
    still: FeatureRegression  # if the feature does not move, but drifts
    drifting: Array  # (G, d): the probability that a still feature drifts, which is a half before
    moving: FeatureRegression
    drags: Drags


def evidence_for(series: Series, hypotheses: Sequence[Hypothesis]) -> Evidence:
    rates, mixed, directions, *scales, dragged, remainder = zip(*hypotheses, strict=True)
    # The prior variances, each of shape (G, 1, 1).
    trend, random_walk, jump, cross, discrepancy = np.array(scales)[..., None, None] ** 2
    by_direction = {direction: series.drives(direction) for direction in set(directions)}
    drives = np.array([by_direction[direction] for direction in directions])
    lags = lag_weights(series.rounds, np.array(rates), np.array(mixed))
    followed = lags @ drives
    lagged = followed[:, 1:] - followed[:, :1]

    # A still feature has sampling error. It may also drift, or be dragged.
    times = series.rounds[1:]
    unit_walk = np.minimum.outer(times, times)
    drift = trend * np.outer(times, times) + random_walk * unit_walk + jump
    still = regress(series, lagged, sampling_covariance(1 / series.counts) + drift)
    drags = _drags(series, lagged, still, np.array(dragged))
    drifting_or_not = np.logaddexp(still.log_likelihood, series.noise_log_likelihood)
    if_still = drifting_or_not - np.log(2) + drags.log_bayes_factor

    # For one that moves, the cross-effects and the discrepancy add to the errors' covariance.
    activity = series.activity
    typical_square = activity @ activity / activity.sum()
    total_drive = np.mean(lagged**2, axis=1) @ activity + 1e-100
    cross_variance = cross[:, 0] * typical_square * activity / total_drive[:, None]
    crossed = (lagged * cross_variance[:, None]) @ lagged.mT
    caught_up = np.array(remainder)[:, None, None] * (1 - lags[:, 1:, :1])
    discrepancy = typical_square * (discrepancy * unit_walk + caught_up * caught_up.mT)
    sampling = sampling_covariance(series.variance_ratios / series.counts)
    moving = regress(series, lagged, sampling + drift + discrepancy + crossed)

    diagonal = diagonal_posterior(
        offset=moving.log_likelihood - if_still,
        slope=moving.slope,
        information=moving.information,
        movable=series.movable,
        temperature=series.temperature,
        is_midstream=series.is_midstream,
    )
    log_jacobian = len(times) * np.log(series.deviation).sum()  # the changes were standardised
    all_still = if_still.sum(axis=1) - log_jacobian
    return Evidence(
        log_marginal=diagonal.log_ratio + all_still / series.temperature,
        diagonal=diagonal,
        followed=followed,
        lagged=lagged,
        cross_variance=cross_variance,
        drift=drift,
        discrepancy=discrepancy,
        still=still,
        drifting=np.exp(still.log_likelihood - drifting_or_not),
        moving=moving,
        drags=drags,
    )


def _drags(series: Series, lagged: Array, still: FeatureRegression, dragged: Array) -> Drags:
    """Regress each feature on each driver's h alone, and average by the Bayes factors."""
    log_bayes_factor = np.zeros_like(still.slope)
    allowed = dragged > 0  # by each hypothesis
    if not allowed.any():
        return Drags(log_bayes_factor, np.zeros(0, int), np.zeros((*log_bayes_factor.shape, 0)))
    drivers = np.argsort(-series.activity)[:MOST_DRIVERS]
    activity = series.activity[drivers]

    regressors = lagged[allowed][..., drivers]
    weighted = still.inverse[allowed] @ regressors
    slope = series.changes.T @ weighted
    information = np.sum(weighted * regressors, axis=1, keepdims=True)
    mean_squares = np.mean(regressors**2, axis=1, keepdims=True)
    prior_variance = DRAG_SCALE**2 * activity / (mean_squares + 1e-12)
    variance = prior_variance / (1 + prior_variance * information)

    is_another = np.arange(len(series.movable))[:, None] != drivers
    possible = series.movable[:, None] & is_another
    # A feature is the likelier to be the driver, the further it has moved.
    distances = np.sqrt(activity)
    prior = dragged[allowed, None, None] * possible * distances / distances.sum()
    occam_factor = np.sqrt(variance / prior_variance)
    log_joint = np.log(prior * occam_factor + 1e-300) + variance * slope**2 / 2
    log_joint = np.where(possible, log_joint, -np.inf)

    largest = log_joint.max(axis=-1, keepdims=True).clip(0)
    joint = np.exp(log_joint - largest)
    undragged = np.exp(-largest) * (1 - prior.sum(axis=-1, keepdims=True))
    total = joint.sum(axis=-1, keepdims=True) + undragged
    log_bayes_factor[allowed] = (np.log(total) + largest)[..., 0]
    effects = np.zeros((*log_bayes_factor.shape, len(drivers)))
    effects[allowed] = joint / total * variance * slope * series.deviation[:, None]
    return Drags(log_bayes_factor, drivers, effects)
