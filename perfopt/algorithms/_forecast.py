"""What a local model says about the long-term loss, and the step that `auto` takes from it."""

from typing import NamedTuple

import numpy as np

from perfopt.algorithms._score import through_score
from perfopt.dynamics.local_model import LocalModel
from perfopt.numerics.arrays import Array, apply, dot
from perfopt.numerics.box import Box
from perfopt.numerics.linalg import solve
from perfopt.numerics.minimise import minimise
from perfopt.objectives.base import Objective

CAUTION = 0.5  # standard deviations of its gain that a step must pay
FRACTIONS = np.array([0, 0.125, 0.25, 0.5, 0.75, 1])
BEST_GUESS, EVERY_SAMPLE = slice(0, 1), slice(None)


class Advice(NamedTuple):
    theta: Array
    shortfall: Array  # the loss that the present uncertainty is expected to cost
    probe_cost: Array  # the loss that a probe of width 1 costs
    sound: Array  # the forecast was finite


class Forecast:
    """Lengths are in half-widths of the box, so the units of θ do not matter."""

    def __init__(self, model: LocalModel, objective: Objective, box: Box) -> None:
        self.model, self.objective, self.box, self.half = model, objective, box, box.width / 2

    def _settled(self, thetas: Array, which: slice) -> tuple[Array, Array, Array]:
        """θ, μ* and the gain as flat batches, for `thetas` of shape (runs, n, d)."""
        theta, (runs, n) = thetas.reshape(-1, self.box.d), thetas.shape[:2]
        level, gain, centre = (
            np.broadcast_to(part, (runs, n, *part.shape[2:])).reshape(-1, *part.shape[2:])
            for part in (
                self.model.level[:, which],
                self.model.gain[:, which],
                self.model.centre[:, None],
            )
        )
        if not self.objective.has_score:
            return theta, level + apply(gain, theta - centre), gain
        offset = np.zeros_like(centre)
        for _ in range(4):  # the score depends on μ*, so solve for it by Newton's method
            mu = level + apply(gain, offset)
            by_mu = self.objective.score_partials(theta, mu)[1]
            loop = np.eye(offset.shape[1]) - apply(gain.mT[:, None], by_mu)
            excess = self.objective.score(theta, mu) - centre - offset
            offset = offset + solve(loop, excess[..., None])[..., 0]
        return theta, level + apply(gain, offset), gain

    def _gradients(self, thetas: Array, which: slice) -> Array:
        objective, (theta, mu, gain) = self.objective, self._settled(thetas, which)
        if objective.has_score:
            partials, grad_mu = objective.score_partials(theta, mu), objective.grad_mu(theta, mu)
            gradient = objective.grad_theta(theta, mu) + through_score(gain, *partials, grad_mu)
        else:
            gradient = objective.total_gradient(theta, mu, gain)
        return gradient.reshape(thetas.shape) * self.half

    def _quadratics(self, theta: Array) -> tuple[Array, Array, Array]:
        """A gradient for each sample, one positive-definite Hessian, and whether all are finite."""
        copies = np.repeat(theta[:, None], self.model.level.shape[1], axis=1)
        gradients = self._gradients(copies, EVERY_SAMPLE)
        inward = np.where(theta > self.box.low + self.half, -1e-3, 1e-3)
        nearby = theta[:, None] + np.eye(self.box.d) * (inward * self.half)[:, None]
        hessian = (self._gradients(nearby, BEST_GUESS) - gradients[:, :1]) / inward[..., None]
        sound = np.isfinite(hessian).all(axis=(1, 2)) & np.isfinite(gradients).all(axis=(1, 2))
        hessian[~sound], gradients[~sound] = 0.0, 0.0
        values, vectors = np.linalg.eigh((hessian + hessian.mT) / 2)
        size = np.maximum(np.abs(values), np.abs(gradients[:, 0])).max(axis=1, keepdims=True)
        # A weight pressed against its limit may bend without bound, and must not slow the rest.
        free = ~self.box.blocks(theta, gradients[:, 0])
        slopes = np.maximum(np.abs(hessian * free[:, None]).sum(axis=2), np.abs(gradients[:, 0]))
        free_size = (slopes * free).max(axis=1, keepdims=True)
        size = np.where(free.all(axis=1, keepdims=True) | (free_size == 0), size, free_size)
        values = np.maximum(np.abs(values), 1e-3 * size + 1e-300)
        return gradients, (vectors * values[:, None]) @ vectors.mT, sound

    def advice(self, theta: Array, radius: float) -> Advice:
        """A Newton step within `radius`, shortened where the samples disagree about its gain."""
        gradients, hessian, sound = self._quadratics(theta)
        runs, samples, d = gradients.shape

        def quadratic(flat: Array) -> tuple[Array, Array]:
            steps = flat.reshape(gradients.shape)
            bent = steps @ hessian
            return dot(steps, gradients + bent / 2).ravel(), (gradients + bent).reshape(-1, d)

        low, high = (
            np.repeat(np.clip((limit - theta) / self.half, -radius, radius), samples, axis=0)
            for limit in (self.box.low, self.box.high)
        )
        steps = minimise(quadratic, 0 * low, low, high, iterations=150, tolerance=1e-8)
        step = steps[::samples]
        missed = quadratic(np.repeat(step, samples, axis=0))[0] - quadratic(steps)[0]
        # Medians, because a sample that barely settles predicts something enormous.
        shortfall = np.median(missed.reshape(runs, samples)[:, 1:], axis=1)
        disagreement = np.abs(dot(gradients[:, 1:] - gradients[:, :1], step[:, None]))
        deviation = 1.48 * np.median(disagreement, axis=1, keepdims=True)

        along = self.box.clip(theta[:, None] + FRACTIONS[:, None] * (step * self.half)[:, None])
        losses = self.objective.loss(*self._settled(along, BEST_GUESS)[:2]).reshape(runs, -1)
        losses = np.where(np.isfinite(losses), losses + CAUTION * deviation * FRACTIONS, np.inf)
        chosen = along[np.arange(runs), losses.argmin(axis=1)]
        return Advice(chosen, np.maximum(shortfall, 0), np.einsum("rii->r", hessian) / 2, sound)
