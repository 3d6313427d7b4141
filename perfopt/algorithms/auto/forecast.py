"""What a local model says about the long-term loss, and the step that `auto` takes from it."""

from typing import NamedTuple

import numpy as np

from perfopt.algorithms._score import through_score
from perfopt.algorithms.auto.drives import Frame, long_term
from perfopt.algorithms.auto.local_model import LocalModel
from perfopt.algorithms.auto.odd_readings import MEDIAN_TO_DEVIATION
from perfopt.numerics.arrays import Array, apply, dot
from perfopt.numerics.box import Box
from perfopt.numerics.quadratic import lowest_point, solve_free
from perfopt.numerics.region import Region
from perfopt.objectives.base import Objective

CAUTION = 0.5  # standard deviations of its gain that a step must pay
STRIDE = 0.03  # a gradient of z standard deviations moves θ by at most z times this
FRACTIONS = np.array([0, 0.25, 0.5, 1])  # of Newton's step, among which the best is taken
DIFFERENCE = 0.02  # for the Hessian: wide enough for an objective that rounds
FLATTEST = 1e-3  # the least curvature in any direction, as a share of the largest
HORIZON = 0.3  # how far away an error in the gradient can put the optimum, in a flat direction
SURELY = 2.0  # standard deviations
TOLERATED_CONFLICT = 3.0  # between two estimates of the optimum, in multiples of that expected
ENORMOUS = 1e100  # the squares of larger numbers overflow
BEST_GUESS, EVERY_DRAW = slice(0, 1), slice(None)


class Estimate(NamedTuple):
    """Of the optimum."""

    theta: Array
    shortfall: Array  # the loss that its error is expected to cost; infinite if there is none


class Advice(NamedTuple):
    theta: Array  # the cautious step
    optimum: Estimate
    probe_cost: Array  # the loss that a probe of width 1 costs
    sound: Array  # the forecast was finite


def deviation(errors: Array) -> Array:
    """Over axis 1. By the median, as a draw that barely settles predicts something enormous."""
    return MEDIAN_TO_DEVIATION * np.median(np.abs(errors), axis=1)


class Forecast:
    """Lengths are in multiples of `reach` (runs, d), so the units of θ do not matter."""

    def __init__(
        self, model: LocalModel, frame: Frame, objective: Objective, box: Box, region: Region | None
    ) -> None:
        self.model, self.frame, self.objective = model, frame, objective
        self.box, self.region, self.reach = box, region, frame.reach
        self.movable = np.ones(box.d, bool) if region is None else region.free

    def _copies(self, theta: Array) -> Array:
        return np.repeat(theta[:, None], self.model.level.shape[1], axis=1)

    def _losses(self, thetas: Array, which: slice) -> Array:
        theta, mu, _ = long_term(self.model, self.frame, self.objective, thetas, which)
        return self.objective.loss(theta, mu).reshape(thetas.shape[:2])

    def _gradients(self, thetas: Array, which: slice) -> Array:
        objective = self.objective
        theta, mu, gain = long_term(self.model, self.frame, objective, thetas, which)
        if objective.has_score:
            partials, grad_mu = objective.score_partials(theta, mu), objective.grad_mu(theta, mu)
            gradient = objective.grad_theta(theta, mu) + through_score(gain, *partials, grad_mu)
        else:
            gradient = objective.total_gradient(theta, mu, gain)
        return gradient.reshape(thetas.shape) * self.reach[:, None]

    def _quadratic(self, theta: Array) -> tuple[Array, Array, Array]:
        """A gradient for each draw, one positive-definite Hessian, and whether all are finite."""
        gradients = self._gradients(self._copies(theta), EVERY_DRAW)
        inward = np.where(theta > self.box.low + self.box.width / 2, -DIFFERENCE, DIFFERENCE)
        nearby = theta[:, None] + np.eye(self.box.d) * (inward * self.reach)[:, None]
        hessian = (self._gradients(nearby, BEST_GUESS) - gradients[:, :1]) / inward[..., None]
        # The objective may not exist beyond a constraint; the other rows still tell most of it.
        mirrored = np.nan_to_num(hessian.mT, posinf=0, neginf=0)
        hessian = np.where(np.isfinite(hessian), hessian, mirrored)
        # A few draws may run wild; they count as large errors, which the medians then ignore.
        tame = np.abs(gradients).max(axis=2) < ENORMOUS
        sound = (
            tame[:, 0] & (tame.mean(axis=1) > 0.5) & (np.abs(hessian) < ENORMOUS).all(axis=(1, 2))
        )
        gradients[~tame] = ENORMOUS
        hessian[~sound], gradients[~sound] = 0.0, 0.0
        values, vectors = np.linalg.eigh((hessian + hessian.mT) / 2)
        size = np.maximum(np.abs(values), np.abs(gradients[:, 0])).max(axis=1, keepdims=True)
        # A weight pressed against its limit may bend without bound, and must not slow the rest.
        free = ~self.box.blocks(theta, gradients[:, 0])
        slopes = np.maximum(np.abs(hessian * free[:, None]).sum(axis=2), np.abs(gradients[:, 0]))
        free_size = (slopes * free).max(axis=1, keepdims=True)
        size = np.where(free.all(axis=1, keepdims=True) | (free_size == 0), size, free_size)
        values = np.maximum(np.abs(values), FLATTEST * size + 1e-150)
        return gradients, (vectors * values[:, None]) @ vectors.mT, sound

    def _newton(self, theta: Array, gradient: Array, hessian: Array, radius: Array) -> Array:
        """The lowest point of the quadratic that is allowed, and within `radius` (runs, d)."""
        low, high = self.box.clip(theta - radius), self.box.clip(theta + radius)
        if self.region is None:
            limits = ((limit - theta) / self.reach for limit in (low, high))
            return self.box.clip(theta + self.reach * lowest_point(gradient, hessian, *limits))
        aim = theta - self.reach * np.linalg.solve(hessian, gradient[..., None])[..., 0]
        metric = hessian / self.reach[:, None] / self.reach[..., None]
        return self.region.nearest(aim, low, high, metric)

    def advice(self, theta: Array, radius: Array, earlier: Estimate) -> Advice:
        """Equations (15) and (16)."""
        gradients, hessian, sound = self._quadratic(theta)
        gradient, errors = gradients[:, 0], gradients[:, 1:] - gradients[:, :1]
        doubt = deviation(errors)
        by_doubt = np.eye(self.box.d) * doubt[:, None]
        pressed = self.box.blocks(theta, gradient) & (np.abs(gradient) > SURELY * doubt)
        firm = hessian + by_doubt / HORIZON
        missed = solve_free(firm, errors.mT, self.movable & ~pressed)
        shortfall = np.median(dot(missed.mT, errors), axis=1) / 2

        def excess(points: Array) -> Array:
            """The loss at `points` (runs, n, d) above the earlier estimate's, by the quadratic."""
            away = (points - earlier.theta[:, None]) / self.reach[:, None]
            return dot(away @ firm, away) / 2

        # Equation (16): rows that have left the window keep a say, as far as they still agree.
        say, optimum = np.zeros(len(theta)), self._newton(theta, gradient, firm, radius)
        if np.isfinite(earlier.shortfall).any():
            conflict = excess(optimum[:, None])[:, 0] - TOLERATED_CONFLICT * shortfall
            say = shortfall / (shortfall + np.maximum(earlier.shortfall, conflict) + 1e-300)
            pull = apply(firm, (theta - earlier.theta) / self.reach)
            gradient = gradient + say[:, None] * (pull - gradient)
            optimum = optimum + say[:, None] * (earlier.theta - optimum)

        aim = self._newton(theta, gradient, hessian + by_doubt / STRIDE, radius)
        along = self.box.clip(theta[:, None] + FRACTIONS[:, None] * (aim - theta)[:, None])
        risk = deviation(dot(errors, ((aim - theta) / self.reach)[:, None]))
        losses = self._losses(along, BEST_GUESS) + CAUTION * risk[:, None] * FRACTIONS
        losses += say[:, None] * (excess(along) - losses)
        best = np.where(np.isfinite(losses), losses, np.inf).argmin(axis=1)
        probe_cost = (hessian.diagonal(axis1=1, axis2=2) * self.movable).sum(axis=1) / 2
        pooled = Estimate(optimum, shortfall * (1 - say))
        sound &= np.isfinite(pooled.shortfall + optimum.sum(axis=1) + aim.sum(axis=1))
        return Advice(along[np.arange(len(theta)), best], pooled, probe_cost, sound)

    def better_without_response(self, theta: Array, other: Array) -> Array:
        """Whether `theta` would beat `other` if the population stayed as it is."""
        mu = long_term(self.model, self.frame, self.objective, other[:, None], BEST_GUESS)[1]
        return self.objective.loss(theta, mu) < self.objective.loss(other, mu)

    def lead(self, theta: Array, other: Array) -> Array:
        """By how many standard deviations `theta` is forecast to be better than `other`."""
        mine, theirs = (self._losses(self._copies(x), EVERY_DRAW) for x in (theta, other))
        gains = theirs - mine
        return np.nan_to_num(gains[:, 0] / (deviation(gains[:, 1:] - gains[:, :1]) + 1e-300))
