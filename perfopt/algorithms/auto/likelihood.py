"""The model's likelihood at given hyperparameters: equations (5) to (10) of docs/auto.md."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from perfopt.algorithms.auto.terms import Terms
from perfopt.numerics.arrays import Array, dot
from perfopt.numerics.filters import remembering

LEFT_OUT = 1e12  # the extra variance of a row that is not used, so that runs stay in one batch
SMALLEST_NOISE = 1e-10  # as a share of the readings' variance, so that exact data have a logarithm


class Likelihood:
    """y (runs, n, k) is Gaussian: coordinate i has the covariance σᵢ²K between rows.

    `used` (runs, n) marks the rows that count, `pole` (runs,) is ρ, and `variances` (runs, terms)
    is in variances of the noise.
    """

    def __init__(self, terms: Terms, y: Array, used: Array, pole: Array, variances: Array) -> None:
        self.terms, self.y, self.used, self.variances = terms, y, used, variances
        self.moves = (y != 0).any(axis=1)  # a constant coordinate says nothing
        self.outputs, self.rows = self.moves.sum(axis=1), used.sum(axis=1).clip(1)
        self.extra = np.where(used, 0.0, LEFT_OUT)
        self.memory = remembering(pole, y.shape[1])  # F
        self.remembered, covariance = self._covariance(variances)
        self.whitener = _inverse_roots(covariance)  # K⁻¹ = whitenerᵀ whitener
        self.white_y = self.whitener @ y
        self.noise, self.evidence = self.profiled(self.whitener)  # each σᵢ², and log L
        self.alpha = self.whitener.mT @ self.white_y  # K⁻¹y
        self.precision = self.whitener.mT @ self.whitener  # K⁻¹
        # The same for the pushes, which are seen through F.
        self.beta, self.white_memory = self.memory.mT @ self.alpha, self.whitener @ self.memory

    def _covariance(self, variances: Array) -> tuple[Array, Array]:
        """F P, and equation (5): K = F P Fᵀ + A."""
        remembered = self.memory @ self.terms.pushes.covariance(variances)
        covariance = self.terms.additions.covariance(variances)
        covariance += remembered @ self.memory.mT
        covariance.reshape(len(covariance), -1)[:, :: self.y.shape[1] + 1] += self.extra
        return remembered, covariance

    def profiled(self, whitener: Array) -> tuple[Array, Array]:
        """Equation (6): each σᵢ² at its best, and the log likelihood there."""
        noise = ((whitener @ self.y) ** 2).sum(axis=1) / self.rows[:, None] + SMALLEST_NOISE
        log_det = -2 * np.log(whitener.diagonal(axis1=1, axis2=2)).sum(axis=1)
        log_det -= (~self.used).sum(axis=1) * np.log(LEFT_OUT)
        return noise, -(self.rows * dot(np.log(noise), self.moves) + self.outputs * log_det) / 2

    def whitener_without(self, places: list[int]) -> Array:
        """If the terms at these places had no variance."""
        variances = self.variances.copy()
        variances[:, places] = 0
        return _inverse_roots(self._covariance(variances)[1])

    def _weighted(self, values: Array) -> Array:
        """Each coordinate over its σᵢ²."""
        return values / self.noise[:, None]

    @cached_property
    def push_precision(self) -> Array:
        """FᵀK⁻¹F."""
        return self.white_memory.mT @ self.white_memory

    @cached_property
    def explained(self) -> Array:
        """Each eⱼ of equation (7)."""
        return self._traces(*(self._weighted(x) @ x.mT for x in (self.alpha, self.beta)))

    @cached_property
    def freedom(self) -> Array:
        """Each γⱼ of equation (7)."""
        return self._traces(self.precision, self.push_precision)

    def _traces(self, for_additions: Array, for_pushes: Array) -> Array:
        both = self.terms.additions.traces(for_additions) + self.terms.pushes.traces(for_pushes)
        return np.maximum(both, 0) * self.variances

    @cached_property
    def pole_effect(self) -> Array:
        """Whitened. As ∂F/∂ρ = F (shift) F, raising ρ is like pushing with the last state."""
        return self.white_memory[..., 1:] @ (self.remembered @ self.beta)[:, :-1]

    def pole_curvature(self) -> Array:
        return dot(self._weighted(self.pole_effect), self.pole_effect).sum(axis=1)

    def pole_slope(self) -> Array:
        """Equation (9): the log likelihood's slope in ρ, with each term's freedom held."""
        fits_better = dot(self._weighted(self.pole_effect), self.white_y).sum(axis=1)
        growth = self.terms.pushes.traces(self.push_precision[..., 1:] @ self.memory[:, :-1])
        return fits_better - dot(growth * self.variances, self.explained / (self.freedom + 1e-300))

    def left_out(self) -> tuple[Array, Array]:
        """Equation (10): each row predicted from the others, and that error's variance over σᵢ²."""
        precision = self.precision.diagonal(axis1=1, axis2=2)
        return self.y - self.alpha / precision[..., None], np.maximum(1 / precision - self.extra, 1)

    def level_steps(self) -> tuple[Array, Array]:
        """Equation (10) for a step in the level after each row but the last: size and variance."""
        added = 2 * dot(self.precision, np.tri(self.y.shape[1]))
        added -= self.precision.diagonal(axis1=1, axis2=2)
        certainty = np.maximum(added.cumsum(axis=1)[:, :-1], 1e-300)
        return self.alpha.cumsum(axis=1)[:, :-1] / certainty[..., None], 1 / certainty


def _inverse_roots(matrices: Array) -> Array:
    """The inverse of each Cholesky factor, in place."""
    for matrix in matrices:
        # LAPACK works in place on the transpose, where lower and upper trade places.
        root, failed = lapack.dpotrf(matrix.T, lower=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        lapack.dtrtri(root, lower=0, overwrite_c=1)
    return matrices
