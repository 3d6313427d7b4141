"""Individuals who game a logistic model, and the loss once they have settled.

Person i has the features xᵢ, and under a model θ = (w, b) the score sᵢ = wᵀxᵢ + b. Effort on each
of a few levers L adds Lᵀ·effort to the features, at a quadratic cost. So the best response is

    effortᵢ = −reachᵢ · urgeᵢ · Lw,    which leaves the score    sᵢ − reachᵢ · urgeᵢ · ‖Lw‖².    (1)

A person's reach is how far they move for a given gain: the inverse of their cost of effort.
The urge is 1, or sigmoid(SHARPNESS · sᵢ) if only those likely to be flagged move.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perfopt.environments._equilibria import fixed_point
from perfopt.numerics.arrays import Array
from perfopt.numerics.newton import newton_descent
from perfopt.objectives.batch import BatchLoss, scores_of, sigmoid

# By judgement: someone flagged with probability 25% has 1% of the urge, and with 75% has 99%.
SHARPNESS = 4.0


class CrowdSearch(NamedTuple):
    """How OPT and STAB are sought, for weights of order 1. All by judgement."""

    starts: tuple[int, ...] = (0, 1, 2)  # of the descents, as multiples of the ordinary fit
    difference_step: float = 1e-7  # for second derivatives
    stable_tolerance: float = 1e-6


SEARCH = CrowdSearch()


@dataclass(frozen=True)
class People:
    """Every method takes one model."""

    X: Array  # (people, features), before anyone reacts
    y: Array
    levers: Array  # (levers, features)
    reach: Array  # for each person
    only_flagged: bool
    objective: BatchLoss

    def _urges(self, scores: Array) -> Array | float:
        return sigmoid(SHARPNESS * scores) if self.only_flagged else 1.0

    def best_efforts(self, theta: Array) -> Array:
        """Of shape (levers, people)."""
        drives = self.reach * self._urges(scores_of(theta, self.X))
        return -np.outer(self.levers @ theta[:-1], drives)

    def scores_with(self, theta: Array, efforts: Array) -> Array:
        return scores_of(theta, self.X) + self.levers @ theta[:-1] @ efforts

    def settled_scores(self, theta: Array) -> Array:
        scores, pull = scores_of(theta, self.X), self.levers @ theta[:-1]
        return scores - self.reach * self._urges(scores) * (pull @ pull)

    def loss(self, theta: Array) -> float:
        return self.objective.of_scores(theta, self.settled_scores(theta), self.y)

    def accuracy(self, theta: Array) -> float:
        return np.count_nonzero((self.settled_scores(theta) > 0) == self.y) / len(self.y)

    def gradient(self, theta: Array) -> Array:
        """Of the loss, through (1): by the score before moving, and by ‖Lw‖²."""
        scores, pull = scores_of(theta, self.X), self.levers @ theta[:-1]
        urges = self._urges(scores)
        drives = self.reach * urges
        errors = sigmoid(scores - drives * (pull @ pull)) - self.y
        # The settled score's derivative by the score before moving.
        passed_on = 1 - SHARPNESS * drives * (1 - urges) * (pull @ pull)
        gradient = self.objective.of_errors(theta, self.X, errors * passed_on)
        gradient[:-1] -= 2 * (errors @ drives / len(errors)) * pull @ self.levers
        return gradient

    def optimum(self, ordinary: Array) -> Array:
        """The best of three descents, as the loss need not be convex."""

        def derivatives(theta: Array) -> tuple[Array, Array]:
            gradient = self.gradient(theta)
            nearby = theta + SEARCH.difference_step * np.eye(len(theta))
            gradients_nearby = np.array([self.gradient(each) for each in nearby])
            hessian = (gradients_nearby - gradient) / SEARCH.difference_step
            return gradient, (hessian + hessian.T) / 2

        def allowing_for_the_move(theta: Array) -> Array:
            fall = np.mean(scores_of(theta, self.X) - self.settled_scores(theta))
            return np.append(theta[:-1], theta[-1] + fall)

        starts = [allowing_for_the_move(multiple * ordinary) for multiple in SEARCH.starts]
        return min((newton_descent(self.loss, derivatives, x) for x in starts), key=self.loss)

    def stable_point(self, start: Array) -> Array:
        """Where retraining on the whole settled crowd would stay; NaN if none is found."""

        def descend(thetas: Array) -> Array:
            (theta,) = thetas
            moved = self.X + (self.levers.T @ self.best_efforts(theta)).T
            return thetas - self.objective.gradient(theta, moved, self.y)

        tolerance = np.array(SEARCH.stable_tolerance)
        (point,), (found,) = fixed_point(descend, start[None], tolerance, box=None)
        return point if found else np.full_like(point, np.nan)
