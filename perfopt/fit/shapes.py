"""What the user knows of a response, as linear limits on the weights: equation (12)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from perfopt.fit.regression import Regression
from perfopt.fit.terms import response_terms
from perfopt.numerics.arrays import Array

SHAPES = ("diminishing", "rising", "falling")
GRID = np.array([-2, *np.linspace(-1, 1, 49), 2])  # of x; beyond ±1 the curve is straight
JITTER = 1e-8  # of each limit's variance, as there may be more limits than weights
CLEARLY, CONTRADICTION = 4.0, 12.0  # squared distances from the limits, in posterior deviations


class Cone(NamedTuple):
    """The weights w with Cw ≥ 0, beside a normal posterior of covariance V."""

    limits: Array  # C
    drives: Array  # each limit's
    root: Array  # L, with LLᵀ = CVCᵀ
    pulls: Array  # VCᵀ

    def projected(self, weights: Array) -> Array:
        """The nearest allowed weights, in the posterior's own metric."""
        return weights + self.pulls @ _multipliers(self.root, self.limits @ weights)

    def distance(self, weights: Array, drive: int | None = None) -> float:
        """Squared, from the limits of one drive or of all."""
        chosen = slice(None) if drive is None else self.drives == drive
        root = np.linalg.cholesky(self.root[chosen] @ self.root[chosen].T)
        return float(np.sum((root.T @ _multipliers(root, self.limits[chosen] @ weights)) ** 2))

    def contradicted(self, weights: Array) -> list[int]:
        drives = dict.fromkeys(self.drives.tolist())
        return [drive for drive in drives if self.distance(weights, drive) > CONTRADICTION]


def _multipliers(root: Array, slack: Array) -> Array:
    """Lagrange's, which solve the projection's dual: a non-negative least squares problem."""
    from scipy.optimize import nnls

    target = -solve_triangular(root, slack, lower=True, check_finite=False)
    return nnls(root.T, target, maxiter=50 * len(slack))[0]


def helps_by_falling(fit: Regression) -> bool:
    """Whether diminishing returns lower this reading, as they would a cost or a loss. That is
    considered only if the objective does not want it high, and needs the history's support."""
    if fit.reading.worth.is_wanted or "diminishing" not in fit.reading.inputs.shapes:
        return False
    rising, falling = (cone_of(fit, falls) for falls in (False, True))
    assert rising and falling
    weights = fit.design.folded(fit.weights)
    return falling.distance(weights) + CLEARLY < rising.distance(weights)


def cone_of(fit: Regression, falls: bool) -> Cone | None:
    inputs, design = fit.reading.inputs, fit.design
    blocks, drives = [], []
    for j, shape in enumerate(inputs.shapes):
        if shape == "diminishing":
            blocks.append(_concave_parts(fit, j) * (-1 if falls else 1))
        elif shape:
            blocks.append(np.diff(_curve(fit, j), axis=0) * (1 if shape == "rising" else -1))
        drives += [j] * len(blocks[-1]) if shape else []
    if not blocks:
        return None
    limits = np.vstack(blocks) * np.sign(fit.reading.scales[design.structure.scale].size[0])
    covariance = design.folded(design.folded(fit.scales[:, None] * fit.covariance * fit.scales).T)
    pulls = covariance @ limits.T
    variances = limits @ pulls
    root = np.linalg.cholesky(variances + JITTER * np.diag(variances.diagonal()))
    return Cone(limits, np.array(drives), root, pulls)


def _concave_parts(fit: Regression, j: int) -> Array:
    """The lasting weights of drive j's line and of each saturation curve, before or after the lag.
    Limits on those two apart would say more than the user did, and bias the returns upwards."""
    line, *curves = np.eye(fit.design.width)[fit.design.places["saturation", j]]
    before, after = np.split(np.array(curves), 2)
    return np.vstack([line, before + after])


def _curve(fit: Regression, j: int) -> Array:
    """The columns as drive j is held at each point of the grid."""
    inputs, design = fit.reading.inputs, fit.design
    held = inputs.held(np.outer(GRID, np.arange(len(inputs.axes)) == j))
    columns = np.zeros((len(GRID), design.width))
    for name, part in response_terms(inputs, design.structure, {}, held, j).items():
        columns[:, design.places[name]] = part
    return columns
