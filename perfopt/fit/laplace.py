"""One structure's hyperparameters: their mode, and the Laplace approximation around it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from perfopt.fit import priors
from perfopt.fit.design import DesignMatrix
from perfopt.fit.model import Hyperparameters, Name, Reading, RowWeights, Structure
from perfopt.fit.regression import Regression
from perfopt.fit.whitening import noise_names
from perfopt.numerics.arrays import Array

NUDGE = 1e-5  # for a forward difference
LONGEST_STEP = 1.5  # in any one hyperparameter
STEP_SHARES = (1, 0.4, 0.1)
MOST_STEPS = 25
OPTIMISM = 3.0  # the rise that is still possible, over that which is expected
# The rise in the log posterior that is still expected. The last step is then taken on trust.
CONVERGED, SCALES_CONVERGED = 0.3, 0.05
FITTING_NOISE = 1.3  # rows are reweighted only while the residuals' mean square is below this
# Of a noise parameter, the information is between once and twice |d residuals|².
NOISE_INFORMATION = 1.5
EXACT_ROWS, PROBES = 400, 8


class Start(NamedTuple):
    """Hyperparameters that have no value start from their prior."""

    structure: Structure
    values: Hyperparameters
    rows: RowWeights


class Mode(NamedTuple):
    """Where a structure's posterior peaks."""

    structure: Structure
    values: Hyperparameters
    rows: RowWeights
    information: Array  # the posterior's precision there
    peak: float  # the log posterior density
    score: float  # the log of the structure's posterior probability, but for a constant

    @property
    def start(self) -> Start:
        return Start(self.structure, self.values, self.rows)


class Surface:
    """The log posterior density of one structure's hyperparameters, as a function of a vector."""

    def __init__(self, reading: Reading, structure: Structure) -> None:
        self.reading, self.design = reading, (design := DesignMatrix(reading, structure))
        self.of_noise = noise_names(design)
        self.names = [*design.scaling, *design.moving, *self.of_noise]
        self.mean, self.covariance = priors.hyperprior(self.names)

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.covariance)

    def start(self, known: Hyperparameters) -> Array:
        """The prior's mean, given the values that are known."""
        values = np.array([known.get(name, np.nan) for name in self.names])
        given = ~np.isnan(values)
        pulls = np.linalg.solve(self.covariance[given][:, given], (values - self.mean)[given])
        return self.mean + self.covariance[:, given] @ pulls

    def _values(self, point: Array) -> Hyperparameters:
        return dict(zip(self.names, point.tolist(), strict=True))

    def point(self, fit: Regression) -> Array:
        return np.array([fit.values[name] for name in self.names])

    def at(self, point: Array, rows: RowWeights) -> Regression:
        return Regression(self.reading, self.design, self._values(point), rows)

    def height(self, fit: Regression) -> float:
        away = self.point(fit) - self.mean
        return float(fit.evidence - away @ self.precision @ away / 2)

    def with_best_scales(self, fit: Regression) -> Regression:
        """Newton's method in the scales alone, whose steps cost next to nothing."""
        own, height = slice(len(self.design.scaling)), self.height(fit)
        for _ in range(MOST_STEPS):
            point, (gradient, information) = self.point(fit), _in_scales(fit)
            gradient -= self.precision[own] @ (point - self.mean)
            step = np.linalg.solve(information + self.precision[own, own], gradient)
            if not gradient @ step / 2 > SCALES_CONVERGED:
                break
            step = np.append(_limited(step), np.zeros(len(point) - len(step)))
            tried = (fit.rescaled(self._values(point + share * step)) for share in STEP_SHARES)
            if not (moved := next((each for each in tried if self.height(each) > height), None)):
                break
            fit, height = moved, self.height(moved)
        return fit

    def slopes(self, fit: Regression) -> tuple[Array, Array]:
        """The gradient, and the information that stands in for the negative Hessian."""
        parts = [_in_scales(fit), _in_columns(fit), _in_noise(fit, self.of_noise)]
        gradient, information = np.zeros(len(self.names)), self.precision.copy()
        start = 0
        for slope, block in parts:
            own = slice(start, start := start + len(slope))
            gradient[own] = slope
            information[own, own] += block
        return gradient - self.precision @ (self.point(fit) - self.mean), information


def _limited(step: Array) -> Array:
    return step / max(np.abs(step).max() / LONGEST_STEP, 1)


def _in_scales(fit: Regression) -> tuple[Array, Array]:
    """The mean of Fisher's information and the average information, as in REML: the
    first alone overshoots when a term is too small, and the second when it is too large."""
    slopes = fit.design.log_scale_slopes(fit.values, NUDGE)
    learnt = np.eye(len(fit.w)) - fit.covariance
    information = slopes.T @ (learnt * (learnt + np.outer(fit.w, fit.w))) @ slopes
    return slopes.T @ (fit.w**2 - learnt.diagonal()), information


def _in_noise(fit: Regression, names: list[Name]) -> tuple[Array, Array]:
    """The weights' doubt enters by a trace. With many rows that is a small part of the gradient,
    and a few random probes estimate it (Hutchinson's estimator)."""
    probes = np.eye(len(fit.w))
    if len(fit.x) > EXACT_ROWS and len(fit.w) > PROBES:
        probes = np.random.default_rng(0).choice([-1, 1], (len(fit.w), PROBES)) / np.sqrt(PROBES)
    probes = fit.scales[:, None] * solve_triangular(fit.root, probes, lower=True, trans="T")
    series = np.vstack([fit.unexplained, probes.T @ fit.columns.T]).T
    before, gradient, changes = np.column_stack([fit.left, fit.x @ probes]), [], []
    for name in names:
        nudged = fit.whitening.nudged(name, fit.values | {name: fit.values[name] + NUDGE})
        change, volume = nudged(series) - before, nudged.log_determinant
        gradient.append((fit.whitening.log_determinant - volume) / 2 - np.vdot(before, change))
        changes.append(change[:, 0] / NUDGE)
    return np.array(gradient) / NUDGE, NOISE_INFORMATION * np.inner(changes, changes)


def _in_columns(fit: Regression) -> tuple[Array, Array]:
    """For lag times and periods. The information is that of Gauss and Newton."""
    gradient, changes = np.zeros(len(fit.design.moving)), []
    weights = fit.design.folded(fit.weights)
    covariance = fit.design.folded(fit.scales[:, None] * fit.covariance * fit.scales)
    for i, (name, (at, build)) in enumerate(fit.design.moving.items()):
        nudged = np.hstack(list(build(fit.values | {name: fit.values[name] + NUDGE}).values()))
        slope = fit.whitening(nudged - fit.columns[:, at]) * (1 / NUDGE)
        changes.append(slope @ weights[at])
        gradient[i] = fit.left @ changes[-1] - np.vdot(covariance[at], slope.T @ fit.x)
    return gradient, fit.beyond(np.reshape(changes, (len(changes), len(fit.x))).T)


def climbed(
    reading: Reading, start: Start, most_steps: int = MOST_STEPS, to_beat: float = -np.inf
) -> tuple[Mode, Regression]:
    """Newton's method with a line search. It gives up on a score that cannot reach `to_beat`."""
    structure, known, rows = start
    surface = Surface(reading, structure)
    constant = priors.log_probability(reading.inputs, structure)
    constant -= np.linalg.slogdet(surface.covariance)[1] / 2
    fit = surface.at(surface.start(known), rows)
    if fit.evidence == -np.inf:  # what suited another structure is beyond rounding in this one
        fit = surface.at(surface.mean, rows)
    fit = surface.with_best_scales(fit)
    may_reweight = True
    for taken in range(most_steps + 1):
        height, (gradient, information) = surface.height(fit), surface.slopes(fit)
        score = height + constant - np.linalg.slogdet(information)[1] / 2
        point, step = surface.point(fit), np.linalg.solve(information, gradient)
        expected = expected_alone = float(gradient @ step / 2)
        # Noise that is too small would make ordinary rows pass for tails.
        fits = fit.left @ fit.left < FITTING_NOISE * len(fit.left) or expected < 1
        rows = fit.reweighted() if fits and may_reweight else fit.rows
        moves = np.log(rows.tails / fit.rows.tails)
        moves += (rows.groups - fit.rows.groups)[reading.inputs.timeline.group] / 2
        if expected + moves @ moves < CONVERGED * max(len(moves) / EXACT_ROWS, 1):
            point, height, score = point + _limited(step), height + expected, score + expected
            break
        expected += np.abs(moves).sum()
        if taken == most_steps or score + OPTIMISM * expected < to_beat:
            break
        for share in STEP_SHARES:
            moved = surface.with_best_scales(surface.at(point + share * _limited(step), rows))
            if surface.height(moved) > height:
                fit = moved
                break
            # The rows' update is approximate, so near the peak it may be what does the harm.
            may_reweight, rows = may_reweight and expected_alone > 1, fit.rows
        else:
            break
    return Mode(structure, surface._values(point), fit.rows, information, height, score), fit
