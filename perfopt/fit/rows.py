"""The sampler's step for the rows: tails, jumps, false readings and the size of the noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perfopt.fit import priors
from perfopt.fit.false_readings import FALSE, false_rows
from perfopt.fit.model import Rows
from perfopt.fit.noise import Parts
from perfopt.fit.regression import Regression
from perfopt.numerics.arrays import Array


class Residuals(NamedTuple):
    parts: Parts  # in units of the noise, and in coordinates whose noises are independent
    root: Array  # which takes them to units of z

    @classmethod
    def drawn(cls, fit: Regression, rng: np.random.Generator) -> "Residuals":
        weights = fit.weights(1, rng)
        left = fit.mixed(fit.z - fit.explained(weights, 1)) / weights.noise[1]
        return cls(fit.noise.parts(left, rng), weights.noise[1] * fit.state.rows.root)

    @property
    def white(self) -> Array:
        return self.parts.white @ self.root.T

    @property
    def spells(self) -> Array:
        return self.parts.spells @ self.root.T


def with_new_rows(fit: Regression, rng: np.random.Generator, judging: bool) -> Regression:
    """Only while `judging` may a reading be found false, or restored."""
    model, rows, residuals = fit.model, fit.state.rows, Residuals.drawn(fit, rng)
    expected = fit.z - residuals.white
    own = fit.scale.natural(expected, model.timeline.group)
    readings = np.where(model.seen[:, None], model.mus, own)
    surprises = fit.scale.standard(readings, model.timeline.group) - expected
    used = _believed(fit, surprises, own, residuals.root) if judging else rows.used

    unit, tails, jumps = fit.white_variance(), np.ones(len(used)), np.ones(len(used))
    white = (surprises @ np.linalg.inv(residuals.root).T / np.sqrt(unit)[:, None])[used]
    tails[used], price = _classes(white, rows.tails[used], priors.TAILS, priors.TAIL_COUNTS, rng)
    if drift := fit.shape[2]:
        steps = residuals.parts.jumps / np.sqrt(unit * drift)[:, None]
        jumps, more = _classes(steps, rows.jumps, priors.JUMPS, priors.JUMP_COUNTS, rng)
        price += more
    filled = np.where(used[:, None], model.mus, own)
    new = replace(_resized(fit), filled=filled, used=used, tails=tails, jumps=jumps, price=price)
    return fit.moved(replace(fit.state, rows=new))


def with_new_noise(fit: Regression) -> Regression:
    return fit.moved(replace(fit.state, rows=_resized(fit)))


def _classes(
    noise: Array, present: Array, variances: Array, counts: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """A draw of each row's class of variance; and by Chib's identity, what that choice costs."""
    counts = counts + (present == variances[:, None]).sum(axis=1)
    counts[0] = max(counts[0], counts[1:].sum() * priors.LEAST_ORDINARY)
    shares = np.log(rng.dirichlet(counts) + 1e-12)
    squares, k = (noise**2).sum(axis=1), noise.shape[1]
    logs = (shares - k / 2 * np.log(variances))[:, None] - squares / (2 * variances[:, None])
    chances = np.exp(logs - logs.max(axis=0))
    chances /= chances.sum(axis=0)
    chosen = (chances.cumsum(axis=0)[:-1] < rng.random(len(squares))).sum(axis=0)
    price = np.log(chances[chosen, np.arange(len(chosen))] + 1e-300) - shares[chosen]
    return variances[chosen], float(price.sum())


def _believed(fit: Regression, surprises: Array, expected: Array, root: Array) -> Array:
    model, seen, group = fit.model, fit.model.seen, fit.model.timeline.group
    unit = np.sqrt(fit.group_noise[group])[:, None] * np.linalg.norm(root, axis=1)
    surprises = surprises / unit
    odd = np.flatnonzero(np.abs(surprises).max(axis=1) > FALSE / 2)
    if not odd.size:
        return seen
    if not model.grouped:  # with groups, the common weights are much less sure than the sum
        # A control may explain a row that it singles out, even if no other row has needed it.
        controls = {term: 1.0 for term in model.terms if term.kind == "control"}
        willing = fit.moved(replace(fit.state, sizes=fit.state.sizes | controls))
        leverage = willing.leverage(willing.features(willing.state.sizes)[odd])
        surprises[odd] /= np.sqrt(1 + leverage)[:, None]
    changes = np.diff(fit.z[seen], axis=0) / unit[seen][1:]
    used = seen.copy()
    used[seen] = ~false_rows(surprises[seen], changes, (model.mus / expected)[seen], group[seen])
    return used


def _resized(fit: Regression) -> Rows:
    """The noise's covariance between coordinates, and each group's loudness, from the residuals."""
    rows, timeline = fit.state.rows, fit.model.timeline
    left = fit.residuals @ rows.root.T
    n, k = fit.count // left.shape[1], left.shape[1]
    covariance = left.T @ left / max(n - fit.freedom(), 1, n / 10)
    sizes = np.sqrt(covariance.diagonal()) + priors.LEAST_NOISE
    correlation = covariance / np.outer(sizes, sizes) * (1 - np.eye(k))
    # As much of the correlations is dropped as chance would explain (Ledoit and Wolf).
    by_chance = np.clip(k * (k - 1) / n / ((correlation**2).sum() + 1e-300), k / (n + k), 1)
    sizes = np.maximum(sizes, priors.QUIETEST * sizes.max())
    root = sizes[:, None] * np.linalg.cholesky((1 - by_chance) * correlation + np.eye(k))
    if not fit.model.grouped:
        return replace(rows, root=root)
    counts = timeline.sums(rows.used.astype(float))
    squares = timeline.sums((fit.residuals**2).sum(axis=1)) / np.maximum(counts - 1, 0.5)
    logs = np.log(fit.group_noise * (squares + 1e-6 * squares.mean() + 1e-300))
    trust = np.maximum(counts - 1, 0) / (counts + priors.GROUP_NOISE_ROWS)
    logs = trust * (logs - trust @ logs / (trust.sum() + 1e-300))
    return replace(rows, root=root, loudness=logs / 2 - fit.typical_slopes())
