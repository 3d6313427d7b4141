"""Points that stand for a reading's posterior, each with its draws of the weights.

Answers run over *members*: first each state's posterior mean, and then all the draws.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from perfopt.fit.background import HARMONICS, found_period
from perfopt.fit.check import Check, checked
from perfopt.fit.followed import FOLLOWED
from perfopt.fit.inference import Inferred
from perfopt.fit.laplace import Mode, Surface
from perfopt.fit.model import Hyperparameters, Name, Reading, Structure
from perfopt.fit.regression import Regression
from perfopt.fit.shapes import Cone, cone_of, helps_by_falling
from perfopt.numerics.arrays import Array

STATES, PAIRS = 50, 2  # each state has two antithetic pairs of draws: 200 in all
MEANS, ALL = slice(STATES), slice(None)
STATE_OF = np.concatenate([np.arange(STATES), np.repeat(np.arange(STATES), 2 * PAIRS)])
# States may share their hyperparameters, and the more so, the larger the fit.
FULL_WORK, FEWEST_POINTS, MOST_POINTS = 6e6, 4, 24  # the first is in rows times columns
TEMPERING = 0.6  # no structure is true, and then Bayes's rule is too sure which of them is best
OVERSHOOT = 3.0  # by which the log density at a point may fall short of Laplace's


def members(per_state: Iterable[Array]) -> Array:
    stacked = np.array(list(per_state))
    return np.concatenate([stacked[:, 0], np.concatenate(stacked[:, 1:])])


def member_normals(seed: list[int], *shape: int) -> Array:
    """0 for the means, and opposite pairs for the draws."""
    half = np.random.default_rng(seed).standard_normal((STATES, PAIRS, *shape))
    return members(np.concatenate([0 * half[:, :1], half, -half], axis=1))


class State(NamedTuple):
    """Weights have the posterior mean in row 0, and then the draws."""

    structure: Structure
    values: Hyperparameters
    places: dict[Name, slice]
    common: Array  # (1 + draws, columns)
    own_columns: Array
    own: Array  # (groups, 1 + draws, own columns)
    scatter: Array  # (n,), the noise but for its random walk
    seasonal: Array  # (n,)
    precisions: Array  # (n,), of the rows, but for their tails
    peaks: Array  # (n,), the part of the noise that the regression discounts as a tail
    cone: Cone | None

    def of_group(self, group: int) -> Array:
        weights = self.common.copy()
        if self.own_columns.size:
            weights[:, self.own_columns] += self.own[group]
        return weights


class States(NamedTuple):
    """All that is kept of the fit of one reading."""

    reading: Reading
    states: list[State]
    fitted: Array
    check: Check
    response_evidence: float
    evidence: float
    seasons: tuple[float, ...]
    contradicted: list[int]  # the drives against whose shape the history speaks


def states_of(found: Inferred, normals: Array, rng: np.random.Generator) -> States:
    """`normals` (STATES, PAIRS, ·) make the draws of the common weights."""
    reading, modes, best, response_evidence = found
    check, falls, group = checked(best), helps_by_falling(best), reading.inputs.timeline.group
    affordable = FULL_WORK / best.x.size / reading.inputs.readings
    count = int(np.clip(affordable // 2 * 2, FEWEST_POINTS, MOST_POINTS))
    shares = np.exp([TEMPERING * (mode.score - modes[0].score) for mode in modes])
    chosen = np.searchsorted(np.cumsum(shares) / shares.sum(), (np.arange(count) + 0.5) / count)
    states, fitted, places = [], np.zeros(len(group)), np.array_split(np.arange(STATES), count)
    for i in np.unique(chosen):
        surface = Surface(reading, modes[i].structure)
        directions = _directions(surface.names, count)
        for place in np.flatnonzero(chosen == i):
            fit = _near(surface, modes[i], directions[place])
            states += _drawn(fit, cone_of(fit, falls), check.widening * normals[places[place]], rng)
            scale = reading.scales[fit.design.structure.scale]
            fitted += scale.natural(fit.z - fit.residuals.scatter, group) / count
            del fit  # which may be large
    structure, values = modes[0].structure, modes[0].values
    seasons = sorted(structure.seasons | reading.inputs.followed.keys())
    seasons += [found_period(reading.inputs, start, values) for start in structure.found]
    cone = cone_of(best, falls)
    against = cone.contradicted(best.design.folded(best.weights)) if cone else []
    return States(
        reading, states, fitted, check, response_evidence, modes[0].score, tuple(seasons), against
    )


def _near(surface: Surface, mode: Mode, direction: Array) -> Regression:
    """The regression at a point of the Laplace approximation, given in standard deviations. A point
    at which the true density is far lower is drawn in, as in a split normal."""
    centre = np.array([mode.values[name] for name in surface.names])
    values, vectors = np.linalg.eigh(mode.information)
    move = vectors / np.sqrt(values) @ vectors.T @ direction
    fit = surface.at(centre + move, mode.rows)
    expected, fall = direction @ direction / 2 + OVERSHOOT, mode.peak - surface.height(fit)
    if fall <= expected:
        return fit
    del fit
    return surface.at(centre + move * np.sqrt(expected / fall), mode.rows)


def _directions(names: list[Name], count: int) -> Array:
    """A Latin hypercube of normal quantiles, and its mirror image. It is the same for every seed,
    and a hyperparameter of the same kind and place has the same points in every history."""
    points = np.transpose([_quantiles(*name, count // 2) for name in names])
    return np.stack([points, -points], axis=1).reshape(count, -1)


@lru_cache(maxsize=4096)
def _quantiles(kind: str, owner: object, count: int) -> Array:
    sizes = ndtri(0.5 + (np.arange(count) + 0.5) / count / 2)
    rng = np.random.default_rng([*kind.encode(), owner if isinstance(owner, int) else 0])
    return rng.permutation(sizes) * rng.choice([-1, 1], count) / np.sqrt(np.mean(sizes**2))


def _drawn(
    fit: Regression, cone: Cone | None, normals: Array, rng: np.random.Generator
) -> list[State]:
    """A state for each of these sets of normals."""
    design, whitening, found = fit.design, fit.whitening, fit.residuals
    half = normals.take(range(design.width), axis=-1, mode="wrap").reshape(-1, design.width).T
    half = fit.scales[:, None] * solve_triangular(fit.root, half, lower=True, trans="T")
    at, own_mean, own_half = np.empty(0, int), np.empty((1, 0, 1)), np.empty((1, 0, half.shape[1]))
    if whitening.own:
        at, own_mean, own_half = whitening.own_columns, *_own_draws(fit, half, rng)

    def with_mirrors(mean: Array, deviations: Array) -> Array:
        """From (..., columns, states × PAIRS) to (states, ..., 1 + draws, columns)."""
        pairs = np.stack(np.split(deviations, len(normals), axis=-1))
        return (mean + np.concatenate([0 * pairs[..., :1], pairs, -pairs], axis=-1)).mT

    is_season = np.zeros(design.width, bool)
    for (kind, _), place in design.places.items():
        is_season[place] = kind in (*HARMONICS, FOLLOWED)
    seasonal = fit.columns @ (fit.weights * is_season)
    if whitening.own:
        own = own_mean[fit.reading.inputs.timeline.group, :, 0] * is_season[at]
        seasonal += (fit.columns[:, at] * own).sum(axis=1)
    rest = found.scatter, seasonal, 1 / whitening.loudness, found.errors * (1 - 1 / fit.rows.tails)
    commons = with_mirrors(design.folded(fit.weights)[:, None], design.folded(half))
    owns = with_mirrors(own_mean, own_half)
    return [
        State(design.structure, fit.values, design.places, common, at, own, *rest, cone)
        for common, own in zip(commons, owns, strict=True)
    ]


def _own_draws(fit: Regression, deviations: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The groups' own weights, and how they deviate where the common ones do so. By Matheron's
    rule, their errors are those that the same estimate makes on a simulated history."""
    whitening, count = fit.whitening, deviations.shape[1]
    assert whitening.own
    mean = whitening.split(whitening.by_row(fit.unexplained[:, None]))[0]
    true = rng.standard_normal((*mean.shape[:2], count))
    simulated = whitening.own.explained(true) + whitening.shocks.drawn(count, rng)
    simulated += rng.standard_normal(simulated.shape) + whitening.by_row(fit.columns @ deviations)
    scales = whitening.own_scales[:, None]
    return scales * mean, scales * (true - whitening.split(simulated)[0])
