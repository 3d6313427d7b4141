"""From a fit to the long-term response: equations (12) and (13) of docs/auto.md."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from perfopt.algorithms.auto.search import Fit
from perfopt.algorithms.auto.terms import AT_ONCE, DELAYS, PLACE, SPEEDS, places
from perfopt.algorithms.auto.window import Scale
from perfopt.numerics.arrays import Array, apply, dot
from perfopt.numerics.draws import Draws


class LocalModel(NamedTuple):
    """y* = level + gain u + uᵀ curvature u. Axis 1 is the best guess, then posterior draws."""

    level: Array  # (runs, draws, k)
    gain: Array  # (runs, draws, k, s)
    curvature: Array  # (runs, k, s, s)
    scale: Scale
    eigenvalues: Array  # (runs, k), of the best guess of ρI + E
    settles: Array  # (runs, draws)
    trace_deviation: Array  # the standard deviation of the eigenvalues' sum

    @property
    def leak_certainty(self) -> Array:
        """Standard deviations by which the mean eigenvalue is below 1."""
        return (1 - self.eigenvalues.real).sum(axis=1) / self.trace_deviation

    def settled(self, u: Array, which: slice) -> tuple[Array, Array]:
        """μ* and dμ*/du at `u` (runs, n, s), by the draws `which`: one, or n of them."""
        bent = apply(self.curvature[:, None], u[:, :, None])
        gain = self.gain[:, which]
        mu = self.scale.natural(self.level[:, which] + apply(gain + bent, u))
        return mu, (gain + 2 * bent) * self.scale.stretch(mu)[..., None]


class Weights(NamedTuple):
    """The posterior of some sums of weights. Its covariance is σᵢ² times `covariance`."""

    mean: Array  # (runs, sums, k)
    covariance: Array
    by_pole: Array  # how the mean moves with ρ


def weights(fit: Fit, of_pushes: Array, of_additions: Array) -> Weights:
    """Equation (12). Each argument has a row for each feature, and a column for each sum."""
    terms, likelihood = fit.terms, fit.likelihood
    crosses, priors = [], []
    for side, sums, whitener in (
        (terms.pushes, of_pushes, likelihood.white_memory),
        (terms.additions, of_additions, likelihood.whitener),
    ):
        weighted = fit.guess.variances.take(side.of_column, axis=1)[..., None] * sums
        crosses.append(whitener @ (side.features @ weighted))
        priors.append(sums.T @ weighted)
    cross, split = np.concatenate(crosses, axis=2), of_pushes.shape[1]
    covariance = -(cross.mT @ cross)
    covariance[:, :split, :split] += priors[0]
    covariance[:, split:, split:] += priors[1]
    mean = cross.mT @ likelihood.white_y
    return Weights(mean, covariance, -(cross.mT @ likelihood.pole_effect))


def _root(correlation: Array) -> Array:
    """Round-off can leave an eigenvalue below 0, and then its size is the best guess there is."""
    root, failed = lapack.dpotrf(correlation, lower=1)
    if not failed:
        return root
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.abs(values))) @ vectors.T


def drawn(fit: Fit, posterior: Weights, draws: Draws, pairs: int) -> tuple[Array, Array]:
    """The weights (runs, 1 + 2 pairs, k, sums) and ρ: the mean, then pairs of opposite draws."""
    deviation = np.sqrt(np.abs(posterior.covariance.diagonal(axis1=1, axis2=2))) + 1e-150
    correlation = posterior.covariance / deviation[:, None] / deviation[..., None]
    correlation = np.where(np.eye(deviation.shape[1]), 1 + 1e-6, correlation)
    root = deviation[..., None] * np.array([_root(matrix) for matrix in correlation])
    offsets = root[:, None] @ draws.normal(pairs, *posterior.mean.shape[1:])
    offsets *= np.sqrt(fit.likelihood.noise)[:, None, None]
    pole_offsets = draws.normal(pairs) * np.sqrt(fit.pole_variance)[:, None]
    offsets += pole_offsets[..., None, None] * posterior.by_pole[:, None]

    def around(mean: Array, offset: Array) -> Array:
        return mean[:, None] + np.concatenate([0 * offset[:, :1], offset, -offset], axis=1)

    return around(posterior.mean, offsets).mT, around(fit.guess.pole, pole_offsets)


def local_model(fit: Fit, draws: Draws, pairs: int) -> LocalModel:
    """Equation (13): ((1 − ρ)I − E) y* = pushes + (1 − ρ) additions."""
    (runs, _, s), k = fit.window.drives.shape, fit.rows.filled.shape[2]
    of_pushes = fit.terms.pushes.sums(places("coupling"), places("push"), places(*DELAYS))
    of_additions = fit.terms.additions.sums(places("level"), places(*AT_ONCE, *SPEEDS))
    posterior = weights(fit, of_pushes, of_additions)
    found, pole = drawn(fit, posterior, draws, pairs)
    coupling, pushes, additions = np.split(found, [k, k + 1 + s], axis=3)
    rate = (1 - pole)[..., None, None] + 1e-12
    leak = rate * np.eye(k) - coupling
    # The product to first order: pushes and additions offset each other only at the fitted ρ.
    added = rate * additions[:, :1] + rate[:, :1] * (additions - additions[:, :1])
    line = np.linalg.solve(leak, pushes + added)
    pushed_bend, added_bend = _curvatures(fit)
    curvature = np.linalg.solve(leak[:, 0], pushed_bend + rate[:, 0] * added_bend)
    eigenvalues = 1 - np.linalg.eigvals(leak[:, 0])
    return LocalModel(
        line[..., 0],
        line[..., 1:],
        np.ascontiguousarray(curvature).reshape(runs, k, s, s),
        fit.scale,
        eigenvalues,
        np.linalg.det(leak) > 0,
        _trace_deviation(fit, posterior),
    )


def _trace_deviation(fit: Fit, posterior: Weights) -> Array:
    """The standard deviation of tr(ρI + E). The first k sums are E's."""
    k = posterior.mean.shape[2]
    own = np.abs(posterior.covariance.diagonal(axis1=1, axis2=2)[:, :k])
    by_pole = dot(1 + posterior.by_pole.diagonal(axis1=1, axis2=2), np.ones(k))
    return np.sqrt(dot(own, fit.likelihood.noise) + fit.pole_variance * by_pole**2) + 1e-150


def _curvatures(fit: Fit) -> tuple[Array, Array]:
    """The quadratic terms' posterior means as forms in a held u, flat: pushed, and added.

    A term with the kernel (x·x′)² has the mean Σₜ αₜ (xₜ·x)², times its variance.
    """

    def form(name: str, dual: Array, x: Array) -> Array:
        weighted = (dual * fit.guess.variances[:, PLACE[name], None, None]).mT
        return ((x.mT[:, None] * weighted[:, :, None]) @ x[:, None]).reshape(
            *weighted.shape[:2], -1
        )

    terms, likelihood = fit.terms, fit.likelihood
    held = fit.window.drives + terms.late + terms.habit  # a held u meets each of a row's inputs
    return form("bend", likelihood.beta, terms.felt), form("reading_bend", likelihood.alpha, held)
