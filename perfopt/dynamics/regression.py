"""A Bayesian affine model of m around the present point, for given hyperparameters.

    next μ̂ = level + A drive + (ρI + E) μ̂ + remainder + noise

The drive is θ or the score. A and E have Gaussian priors, and ρ is shared by all coordinates. The
remainder is a random quadratic that vanishes at the present point, so distant observations count
for less. Observation noise enters twice, now and one step later, which makes it a moving average.
All variances are multiples of each coordinate's own noise variance, which is integrated out.
"""

from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array, dot

POLE_PRIOR_MEAN, POLE_PRIOR_PRECISION = 0.5, 4.0
JITTER = 1e-13
ROUGHNESS = 0.3  # the part of the remainder that no quadratic explains


class Whitened(NamedTuple):
    """Sufficient statistics, once the noise and the remainder are accounted for."""

    gram: Array  # features × features
    cross: Array  # features × outputs
    squares: Array  # one for each output
    log_det: Array


class Posterior(NamedTuple):
    weights: Array  # (runs, features, outputs): level, A, then ρI + E
    covariance: Array  # between features, in units of each output's noise variance
    variance: Array  # each output's noise
    pole: Array  # ρ
    pole_variance: Array
    pole_effect: Array  # how the weights move with ρ
    evidence: Array  # log marginal likelihood


class Regression:
    """`drive`, `before` and `after` are (runs, steps, ·): scaled, and centred on the present.

    `before` has no columns when the population has no memory beyond the drive.
    """

    def __init__(self, drive: Array, before: Array, after: Array, pole: Array) -> None:
        self.steps, self.drives, self.memory = *drive.shape[1:], before.shape[2]
        self.features = 1 + self.drives + self.memory
        self.first_pole = pole * (self.memory > 0)
        change = after - pole[:, None, None] * before if self.memory else after
        self.columns = np.concatenate([np.ones((*drive.shape[:2], 1)), drive, before, change], 2)
        self.products = [x @ x.mT.copy() / max(1, x.shape[2]) for x in (drive, before)]

    def whiten(self, echo: Array, drive_bend: Array, memory_bend: Array) -> Whitened:
        """`echo` is the moving average's coefficient, and the bends size the remainder."""
        covariance = drive_bend[:, None, None] * self.products[0]
        covariance += memory_bend[:, None, None] * self.products[1]
        covariance *= covariance
        flat, n = covariance.reshape(len(echo), -1), self.steps
        flat[:, :: n + 1] *= 1 + ROUGHNESS
        flat[:, :: n + 1] += 1 + echo[:, None] ** 2
        flat[:, n :: n + 1] -= echo[:, None]  # Cholesky reads only the lower triangle
        root = np.linalg.cholesky(covariance)
        white = self.columns.copy()
        for t in range(n):
            white[:, t] -= (root[:, t : t + 1, :t] @ white[:, :t])[:, 0]
            white[:, t] /= root[:, t, t, None]
        features, outputs = white[..., : self.features].mT.copy(), white[..., self.features :]
        gram = features @ white
        return Whitened(
            gram[..., : self.features],
            gram[..., self.features :],
            dot(outputs.mT, outputs.mT),
            2 * np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1),
        )

    def posterior(self, data: Whitened, drive_ridge: Array, memory_ridge: Array) -> Posterior:
        """The ridges are the prior precisions of A and E."""
        runs, k = data.squares.shape
        ridges = np.stack([np.zeros(runs), drive_ridge, memory_ridge], axis=1)
        ridges = np.repeat(ridges, [1, self.drives, self.memory], axis=1)
        eye = np.eye(self.features)
        precision = data.gram * (1 + JITTER * eye) + ridges[:, None] * eye
        right = np.concatenate([np.broadcast_to(eye, precision.shape), data.cross], axis=2)
        solved = np.linalg.solve(precision, right)
        covariance, weights = solved[..., : self.features], solved[..., self.features :]
        residual = np.maximum(data.squares - dot(weights.mT, data.cross.mT), 0)
        floor = JITTER * data.squares + 1e-24
        log_det = data.log_det + np.linalg.slogdet(precision)[1] - np.log(ridges[:, 1:]).sum(axis=1)
        freedom = self.steps - 1
        shift, pole_variance, penalty = np.zeros(runs), np.ones(runs), np.zeros(runs)
        effect = np.zeros_like(weights)
        if self.memory:
            # The residual is quadratic in ρ; the outputs vote by their precision.
            ridge, own = memory_ridge[:, None], slice(-k, None)
            effect = ridge[..., None] * covariance[..., own]
            slope = ridge * weights[:, own].diagonal(axis1=1, axis2=2)
            curve = np.maximum(dot(effect.mT, data.gram[:, own]), 0)
            offset, start = POLE_PRIOR_MEAN - self.first_pole, residual
            for _ in range(4):
                votes = freedom / (residual + floor)
                pole_variance = 1 / (dot(votes, curve) + POLE_PRIOR_PRECISION)
                shift = (dot(votes, slope) + POLE_PRIOR_PRECISION * offset) * pole_variance
                residual = np.maximum(
                    start - shift[:, None] * (2 * slope - shift[:, None] * curve), 0
                )
            weights += shift[:, None, None] * effect
            weights[:, own] += self.first_pole[:, None, None] * np.eye(k)
            penalty = POLE_PRIOR_PRECISION * (shift - offset) ** 2 - np.log(pole_variance)
        residual = residual + floor
        evidence = -(freedom * np.log(residual).sum(axis=1) + k * log_det + penalty) / 2
        pole = self.first_pole + shift
        return Posterior(
            weights, covariance, residual / freedom, pole, pole_variance, effect, evidence
        )
