"""The cheapest rule against people who step past the threshold: equation (8) of the method.

Who stops just past the threshold might as well have gone as far as they could. So the decisions
are those of a crowd in which everyone moves by their whole reach, and that has a smooth loss.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.bunching import Pile, Unbunched, unbunched
from perfopt.rows.history import KeptBatches, models_of
from perfopt.rows.logistic import WeightedClasses, curvature, log_loss, minimise, ridge
from perfopt.rows.shapes import norm
from perfopt.rows.shares import present_share


class SteppersEstimate(NamedTuple):
    """By judgement."""

    row_memory: float = 0.9  # the share of its weight that a batch keeps from round to round
    reach_memory: float = 0.5  # less for the reach, which looks short until people have caught up
    clear_ease: float = 2.0  # in standard errors: a smaller ease is taken to be zero
    fewest_beyond: int = 5
    ease_updates: int = 4
    ease_spread: float = 2.0  # the prior deviation of a feature's ease, whose prior mean is 1


ESTIMATE = SteppersEstimate()
COVARIANCE_RIDGE = 0.05  # the rows of a pile all have one score, so their covariance is singular


class StepDirection(NamedTuple):
    """From the regression of one group's features on its origins and its scores."""

    with_origin: Array  # how a row in the pile varies with where it came from
    with_score: Array  # how a row changes as its owner changes their score by 1
    information: float  # the precision of the latter


@dataclass(frozen=True)
class Steppers:
    unmoved: WeightedClasses
    ease: Array  # of each feature: the metric in which a reach is measured
    ease_error: Array
    reaches: Array  # of each class. Negative if people want higher scores
    mean_steps: Array  # of each class in the latest batch, in the same units
    has_pile: list[bool]  # for each class, in any batch

    @classmethod
    def of(cls, history: KeptBatches, pile: Pile, movable: Array) -> "Steppers":
        weights = pile.side * models_of(history)[:, :-1]
        pasts = [history[:end] for end in range(1, len(history) + 1)]
        groups = [[unbunched(past, label, pile) for past in pasts] for label in (0, 1)]
        directions = [[_direction(group) for group in own] for own in groups]
        ease, ease_error = _ease(weights, directions, movable)
        lengths = norm(weights, ease)
        ways = weights * ease / lengths[:, None] ** 2

        share, unmoved = present_share(history), []
        for own, found, total in zip(groups, directions, (1 - share, share), strict=True):
            fading = np.repeat(
                _faded(ESTIMATE.row_memory, len(own)), [len(one.rows) for one in own]
            )
            row_weights = fading * np.concatenate([group.weights for group in own])
            rows = np.vstack(list(map(_moved_back, own, found, ways)))
            unmoved.append((rows, row_weights * total / row_weights.sum()))

        longer_reaches = np.max([[group.reach for group in own] for own in groups], axis=0)
        reaches = [_reach(own, longer_reaches, lengths) for own in groups]
        latest = [own[-1] for own in groups]
        steps = [np.average(one.origins - one.scores, weights=one.weights) for one in latest]
        return cls(
            unmoved,
            ease,
            ease_error,
            reaches=pile.side * np.array(reaches),
            mean_steps=pile.side * np.array(steps) / lengths[-1],
            has_pile=[any(group.has_pile for group in own) for own in groups],
        )

    def margins(self, model: Array) -> WeightedClasses:
        """Each class's scores if everyone went as far as they could, and their weights."""
        w = model[:-1]
        classes = zip(self.unmoved, self.reaches, strict=True)
        return [
            (rows @ w + model[-1] - reach * norm(w, self.ease), weights)
            for (rows, weights), reach in classes
        ]

    def loss(self, model: Array, alpha: float) -> tuple[float, Array]:
        value, gradient = ridge(model, alpha)
        way = self.ease * model[:-1] / norm(model[:-1], self.ease)
        for label, (margins, weights) in enumerate(self.margins(model)):
            losses, slopes = log_loss(margins, label)
            value += weights @ losses
            gradient[:-1] += (weights * slopes) @ self.unmoved[label][0]
            gradient += (weights @ slopes) * np.append(-self.reaches[label] * way, 1)
        return value, gradient

    def best_model(self, start: Array, alpha: float) -> Array:
        """It does not count on steps that part the classes, or it would seek out errors in them."""
        wary = replace(self, reaches=np.minimum(self.reaches, self.reaches[1]))
        hessian = curvature(self.unmoved, start, alpha)
        return minimise(lambda model: wary.loss(model, alpha), start, hessian)


def _faded(memory: float, batches: int) -> Array:
    """A weight for each batch, which is 1 for the latest."""
    return memory ** np.arange(batches)[::-1]


def _reach(groups: list[Unbunched], longer_reaches: Array, lengths: Array) -> float:
    """ρ of one class, from its batches. `longer_reaches` is that of either class in each."""
    # If hardly any row is beyond, the reach is only a lower bound. Guess the other class's.
    is_bound = [np.sum(group.scores > 0) < ESTIMATE.fewest_beyond for group in groups]
    seen = np.where(is_bound, longer_reaches, [group.reach for group in groups]) / lengths
    # A batch counts by the rows in its pile, and by the length of its model.
    counts = np.array([group.in_pile.sum() for group in groups]) * lengths**2
    counts *= _faded(ESTIMATE.reach_memory, len(groups))
    reach = counts @ seen / (counts.sum() + 1e-300)
    # If all are left beyond the threshold, not even the nearest could reach it.
    nearest = groups[-1].scores[: ESTIMATE.fewest_beyond].max() / lengths[-1]
    return float(np.clip(reach, 0, nearest if nearest > 0 else np.inf))


def _direction(group: Unbunched) -> StepDirection:
    """Within the pile the order of the origins is unknown, so their mean stands for them."""
    origins = group.origins.copy()
    if group.in_pile.any():
        origins[group.in_pile] = origins[group.in_pile].mean()
    smooth = np.column_stack([np.ones(len(origins)), origins])
    stepped = group.scores - smooth @ np.linalg.lstsq(smooth, group.scores)[0]
    _, with_origin, with_score = np.linalg.lstsq(
        np.column_stack([smooth, group.scores]), group.rows
    )[0]
    return StepDirection(with_origin, with_score, float(stepped @ stepped) * group.has_pile)


def _ease(
    weights: Array, directions: list[list[StepDirection]], movable: Array
) -> tuple[Array, Array]:
    """A step goes along ease · w. So regress its direction on w, feature by feature."""
    found = [direction for own in directions for direction in own]
    weights = np.vstack([weights] * len(directions))
    information = np.array([direction.information for direction in found])
    steps = np.array([direction.with_score for direction in found])
    ease = movable.astype(float)
    for _ in range(ESTIMATE.ease_updates):  # as the step's length depends on the ease
        regressors = weights / norm(weights, ease)[:, None] ** 2
        precision = information @ regressors**2 + ESTIMATE.ease_spread**-2
        estimate = (information @ (regressors * steps) + ESTIMATE.ease_spread**-2) / precision
        error = movable / np.sqrt(precision)
        is_clear = movable & (estimate > ESTIMATE.clear_ease * error)
        ease = estimate * is_clear if is_clear.any() else ease
    return ease, error


def _moved_back(group: Unbunched, direction: StepDirection, way: Array) -> Array:
    """The pile's rows draw their origins, the higher ones by how well their features suit them."""
    origins, pile = group.origins.copy(), np.flatnonzero(group.in_pile)
    if len(pile) > 1:
        rows, variance = group.rows[pile] - group.rows[pile].mean(axis=0), origins[pile].var()
        covariance = rows.T @ rows / len(pile) + COVARIANCE_RIDGE * np.eye(len(way))
        expected = rows @ np.linalg.solve(covariance, variance * direction.with_origin)
        unexplained = np.sqrt(max(variance - expected.var(), 0))
        drawn = expected + unexplained * np.random.default_rng(0).normal(size=len(pile))
        origins[pile[np.argsort(drawn)]] = group.origins[pile]
    return group.rows + np.outer(origins - group.scores, way)
