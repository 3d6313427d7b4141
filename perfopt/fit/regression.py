"""The Gaussian linear model that is left once the hyperparameters are given: equation (8)."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtri

from perfopt.fit import priors
from perfopt.fit.design import DesignMatrix
from perfopt.fit.model import Hyperparameters, Reading, RowWeights
from perfopt.fit.whitening import Whitening
from perfopt.numerics.arrays import Array

JITTER = 1e-13  # beside collinear columns and no noise, the prior would be lost in rounding


class Residuals(NamedTuple):
    """In units of z. The first two are against all other rows, as in leave-one-out."""

    errors: Array
    deviations: Array  # that an ordinary row's error has
    scatter: Array  # the reading, less the terms and the random walk
    walk: Array
    innovations: Array  # whitened


class Regression:
    """The weights w are in units of their prior, so with S the `scales`, their precision is
    A = SXᵀXS + I. `x` and `y` are whitened."""

    def __init__(
        self, reading: Reading, design: DesignMatrix, values: Hyperparameters, rows: RowWeights
    ) -> None:
        self.reading, self.design, self.values, self.rows = reading, design, values, rows
        self.z = reading.z[design.structure.scale]
        self.columns = design.columns(values)
        self.whitening = Whitening(reading, design, values, rows, self.columns)
        self.x, self.y = self.whitening(self.columns), self.whitening(self.z[:, None])[:, 0]
        self.gram, self.moments = self.x.T @ self.x, self.x.T @ self.y
        self._solve()

    def _solve(self) -> None:
        self.scales = scales = np.exp(self.design.log_scales(self.values))
        precision = scales[:, None] * self.gram * scales + np.eye(len(scales))
        precision += np.diag(JITTER * precision.diagonal())
        self.root, failed = dpotrf(precision, lower=True)
        self.w = dpotrs(self.root, scales * self.moments, lower=True)[0]
        self.left = self.y - self.x @ self.weights
        squares = self.left @ self.left + self.w @ self.w
        volume = self.whitening.log_determinant + 2 * np.log(self.root.diagonal()).sum()
        evidence = self.reading.log_jacobians[self.design.structure.scale] - (squares + volume) / 2
        self.evidence = -np.inf if failed or np.isnan(evidence) else evidence + self.rows.price

    def rescaled(self, values: Hyperparameters) -> "Regression":
        """For values that differ only in the prior's scales. It needs no new whitening."""
        twin = copy.copy(self)
        for name in ("covariance", "unexplained", "residuals"):
            vars(twin).pop(name, None)
        twin.values = values
        twin._solve()
        return twin

    @cached_property
    def covariance(self) -> Array:
        inverse = dtrtri(self.root, lower=True)[0]
        return inverse.T @ inverse

    @property
    def weights(self) -> Array:
        return self.scales * self.w

    @cached_property
    def unexplained(self) -> Array:
        """By the weights that the groups have in common."""
        return self.z - self.columns @ self.weights

    def beyond(self, whitened: Array) -> Array:
        """UᵀPU: the products of what the model's terms cannot take up of these columns."""
        crossed = self.scales[:, None] * (self.x.T @ whitened)
        taken = solve_triangular(self.root, crossed, lower=True, check_finite=False)
        return whitened.T @ whitened - taken.T @ taken

    @cached_property
    def residuals(self) -> Residuals:
        whitening, scatter = self.whitening, self.unexplained
        own, innovations = whitening.split(whitening.by_row(scatter[:, None]))
        if whitening.own:
            own = own[self.reading.inputs.timeline.group, :, 0] * whitening.own_scales
            scatter = scatter - (self.columns[:, whitening.own_columns] * own).sum(axis=1)
        solved = whitening.noise.solved(innovations)[:, 0]
        errors = solved * whitening.loudness * (whitening.usual + whitening.extra)
        deviations = np.sqrt(whitening.loudness * whitening.usual)
        walk = whitening.noise.walk(solved)
        return Residuals(errors, deviations, scatter - walk, walk, innovations[:, 0])

    def reweighted(self) -> RowWeights:
        """A round of iteratively reweighted least squares, for heavy tails and loud groups."""
        used, timeline, found = self.reading.used, self.reading.inputs.timeline, self.residuals
        squares = used * (found.errors / found.deviations) ** 2
        tails = np.maximum(squares / (1 + 2 * priors.TAIL_PRICE), 1)
        price, groups = -priors.TAIL_PRICE * np.log(tails).sum(), self.rows.groups
        if self.design.own:
            rows = priors.GROUP_NOISE_ROWS
            sums = timeline.sums(used * found.innovations**2) * np.exp(groups)
            groups = np.log((sums + rows) / (np.maximum(timeline.sums(1.0 * used) - 1, 0) + rows))
            groups -= groups.mean()
            price -= rows / 2 * (groups + np.exp(-groups) - 1).sum()
        return RowWeights(tails, groups, price)
