"""The Gaussian regression that is left once the state is given: equations (7) and (8)."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd, dtrtrs

from perfopt.fit import priors
from perfopt.fit.model import Model, State
from perfopt.fit.noise import ABSENT, Noise
from perfopt.fit.pooling import Pooling
from perfopt.fit.terms import Signals, Term
from perfopt.numerics.arrays import Array

RIDGE = 1e-13  # relative; features may be exactly alike


class Weights(NamedTuple):
    """In units of z. Along the axis of draws, the first is the posterior mean."""

    common: dict[Term, Array]  # (draws, features, k)
    own: dict[Term, Array]  # (groups, draws, features, k), to be added
    noise: Array  # (draws,), σ


class Regression:
    """In units in which the noise is white and about 1. It takes over what it can from `last`."""

    z: Array
    log_slope: float
    signals: Signals
    x: Array
    places: dict[Term, slice]
    gram: Array
    moment: Array

    def __init__(self, model: Model, state: State, last: "Regression | None" = None) -> None:
        self.model, self.state, self.scale = model, state, model.scales[state.scale]
        if last and (last.state.rows is not state.rows or last.scale is not self.scale):
            last = None
        self._read(last)
        self._whiten(last)
        self._assemble(last)
        self._solve()

    def _read(self, last: "Regression | None") -> None:
        model, state, timeline = self.model, self.state, self.model.timeline
        if last:
            self.z, self.log_slope, self.signals = last.z, last.log_slope, last.signals
            if last.state.knobs is state.knobs and last.state.periods is state.periods:
                return
            before = last.signals.before
        else:
            self.z = self.scale.standard(state.rows.filled, timeline.group)
            before = timeline.delayed(self.z, 1)
            slopes = self.scale.log_slope(state.rows.filled, timeline.group)
            self.log_slope = slopes[state.rows.used].sum()
        break_age = priors.break_age(state.knob("break"), timeline.length)
        speeds, rest = model.speeds(state), (model.controls, state.periods, break_age, before)
        self.signals = Signals(timeline, model.x, speeds, timeline.age, *rest)

    def _whiten(self, last: "Regression | None") -> None:
        knob = self.state.knob
        spells, drift = priors.spells(knob("spells")), priors.drift(knob("drift"), self.model.steps)
        self.shape = spells, priors.spell_pole(knob("spell pole")) if spells else 0.0, drift
        last = last if last and last.shape == self.shape else None
        self.noise: Noise = last.noise if last else self._noise()
        self.departures = self.model.departures(self.state)
        self._own = [(t, size, t.key(self.signals)) for t, size in self.departures.items()]
        last = last if last and last._own == self._own else None
        self.pooling: Pooling | None = last.pooling if last else None
        if self._own and not last:
            own = [size * self.features([term]) for term, size in self.departures.items()]
            white = self.noise.whitened(_joined(own)) / self.state.rows.noise_size
            self.pooling = Pooling(self.model.timeline, white)
        self._white: dict[tuple[Term, object], Array] = last._white if last else {}
        self.y: Array = last.y if last else self.whitened(self.mixed(self.z))

    def _assemble(self, last: "Regression | None") -> None:
        self._keys = [(term, term.key(self.signals)) for term in self.state.sizes]
        if last and last.y is self.y and last._keys == self._keys:
            self.x, self.places, self.gram, self.moment = (
                last.x,
                last.places,
                last.gram,
                last.moment,
            )
            return
        blocks = self.blocks(self.state.sizes)
        self.x = _joined(blocks)
        self.places = dict(zip(self.state.sizes, _slices(blocks), strict=True))
        self._white = {key: self.x[:, self.places[key[0]]] for key in self._keys}
        self.gram, self.moment = self.x.T @ self.x, self.x.T @ self.y

    def _solve(self) -> None:
        """(7)."""
        rows, k = self.state.rows, self.y.shape[1]
        self.prior = np.empty(len(self.gram))
        for term, size in self.state.sizes.items():
            self.prior[self.places[term]] = (rows.noise_size / size) ** 2
        self.root = _cholesky(self.gram, self.prior)
        self.mean = _solve(self.root, _solve(self.root, self.moment), transposed=True)
        self.residuals = self.y - self.x @ self.mean
        self.count = np.count_nonzero(rows.used) * k
        self.left = (self.residuals**2).sum() + self.prior @ (self.mean**2).sum(axis=1)
        self.left += self.count * (priors.LEAST_NOISE / rows.noise_size) ** 2 / 2
        volume = 2 * np.log(self.root.diagonal()).sum() - np.log(self.prior).sum()
        volume += self.noise.log_determinant + (self.pooling.log_determinant if self.pooling else 0)
        misfit = self.count * np.log(self.left * rows.noise_size**2 / self.count)
        evidence = float(self.log_slope - (misfit + k * volume) / 2)
        self.evidence = evidence if np.isfinite(evidence) else -np.inf

    def moved(self, state: State) -> "Regression":
        return Regression(self.model, state, self)

    def mixed(self, z: Array) -> Array:
        """In coordinates whose noises are independent."""
        return z @ np.linalg.inv(self.state.rows.root).T

    def typical_slopes(self) -> Array:
        """Of each group, log dz/dμ."""
        groups = np.arange(len(self.model.timeline.spans))
        typical = self.scale.natural(np.zeros_like(self.scale.centre), groups)
        return self.scale.log_slope(typical, groups).mean(axis=1)

    @cached_property
    def group_noise(self) -> Array:
        """Each group's variance, with a geometric mean of 1."""
        if not self.model.grouped:
            return np.ones(1)
        logs = self.state.rows.loudness + self.typical_slopes()
        return np.exp(2 * (logs - logs.mean()))

    def white_variance(self) -> Array:
        """For each row, without its tail. It leaves the variance of a step's news at about 1."""
        spells, pole, drift = self.shape
        return self.group_noise[self.model.timeline.group] / (1 + spells * (1 - pole**2) + drift)

    def _noise(self) -> Noise:
        (spells, pole, drift), rows, unit = self.shape, self.state.rows, self.white_variance()
        white = np.where(rows.used, unit * rows.tails, ABSENT)
        return Noise(self.model.timeline, white, unit * spells, pole, unit * drift * rows.jumps)

    def features(self, terms: Iterable[Term]) -> Array:
        return _joined([self.model.features(term, self.signals) for term in terms])

    def whitened(self, series: Array) -> Array:
        white = self.noise.whitened(series)
        return self.pooling.whitened(white) if self.pooling else white

    def blocks(self, terms: Iterable[Term]) -> list[Array]:
        """Each term's whitened features."""
        keys = [(term, term.key(self.signals)) for term in terms]
        found = dict(self._white)
        if new := [key for key in keys if key not in found]:
            plain = [self.model.features(term, self.signals) for term, _ in new]
            white = self.whitened(_joined(plain))
            found |= {key: white[:, at] for key, at in zip(new, _slices(plain), strict=True)}
        return [found[key] for key in keys]

    def leverage(self, features: Array) -> Array:
        """The posterior variance of each row's fitted value, in units of the noise's."""
        return (_solve(self.root, features.T) ** 2).sum(axis=0)

    def freedom(self) -> float:
        """How many weights the data have decided, in effect."""
        return float(len(self.prior) - self.leverage(np.diag(np.sqrt(self.prior))).sum())

    def unexplained(self, block: Array) -> tuple[Array, Array]:
        """For more whitened features, independent combinations of what the terms in use leave of
        them: their sums of squares, and their products with the residuals."""
        crossed = _solve(self.root, self.x.T @ block)
        return _rotated(block.T @ block, crossed, block.T @ self.residuals)

    def evidence_by_size(self, term: Term) -> Array:
        """(8): the log evidence for each of SIZES, over that for leaving the term out."""
        left = self.left
        if at := self.places.get(term):
            others = np.delete(np.arange(len(self.prior)), at)
            root = _cholesky(self.gram[others][:, others], self.prior[others])
            crossed = _solve(root, self.gram[others, at])
            moment = self.moment[at] - crossed.T @ _solve(root, self.moment[others])
            values, moments = _rotated(self.gram[at, at], crossed, moment)
            left += ((moments**2).sum(axis=1) / (values + self.prior[at.start])).sum()
        else:
            values, moments = self.unexplained(self.blocks([term])[0])
        precisions = (self.state.rows.noise_size / priors.SIZES[:, None]) ** 2
        explained = 1 / (values + precisions) @ (moments**2).sum(axis=1) / left
        volume = np.log1p(values / precisions).sum(axis=1)
        misfit = self.count * np.log1p(-np.minimum(explained, 1 - 1e-12))
        return -(misfit + self.y.shape[1] * volume) / 2

    def weights(self, pairs: int, rng: np.random.Generator, widening: float = 1.0) -> Weights:
        """The mean, and then `pairs` of opposite draws."""
        (p, k), root = self.mean.shape, self.state.rows.root
        sigma = np.sqrt(self.left / rng.chisquare(self.count, pairs))

        def scatter(*shape: int) -> Array:
            half = widening * sigma[:, None] * rng.standard_normal((*shape, pairs, k))
            both = np.concatenate([np.zeros((*shape, 1, k)), half, -half], axis=-2)
            return both.reshape(*shape, -1)

        def by_term(weights: Array) -> Array:
            return (weights.reshape(*weights.shape[:-1], -1, k) @ root.T).swapaxes(-2, -3)

        common = np.tile(self.mean, 1 + 2 * pairs) + _solve(self.root, scatter(p), transposed=True)
        own, in_z = {}, by_term(common)
        if self.pooling:
            plain = np.hstack([self.mixed(self.z), self.features(self.state.sizes)])
            regressed = self.pooling.regressed(self.noise.whitened(plain))
            found = np.tile(regressed[..., :k], 1 + 2 * pairs) - regressed[..., k:] @ common
            found = by_term(found + self.pooling.covariance_root @ scatter(*found.shape[:2]))
            places = _slices([self.model.features(t, self.signals) for t in self.departures])
            for (term, size), at in zip(self.departures.items(), places, strict=True):
                own[term] = size / self.state.rows.noise_size * found[:, :, at]
        noise = np.concatenate([[np.sqrt(self.left / self.count)], sigma, sigma])
        return Weights({term: in_z[:, at] for term, at in self.places.items()}, own, noise)

    def explained(self, weights: Weights, draw: int) -> Array:
        """The z of each row, by one draw of the weights."""
        group, z = self.model.timeline.group, np.zeros_like(self.z)
        for term, common in weights.common.items():
            z += self.model.features(term, self.signals) @ common[draw]
        for term, own in weights.own.items():
            z += np.einsum("nf,nfk->nk", self.model.features(term, self.signals), own[group, draw])
        return z


def _joined(blocks: list[Array]) -> Array:
    """Side by side, with each column in one piece."""
    return np.concatenate([block.T for block in blocks]).T


def _slices(blocks: list[Array]) -> list[slice]:
    places, start = [], 0
    for block in blocks:
        places.append(slice(start, start := start + block.shape[1]))
    return places


def _rotated(gram: Array, crossed: Array, moment: Array) -> tuple[Array, Array]:
    values, vectors, _ = dsyevd(gram - crossed.T @ crossed)
    return np.maximum(values, 0) + RIDGE * gram.trace(), vectors.T @ moment


def _cholesky(gram: Array, prior: Array) -> Array:
    precision = gram.copy()
    precision.flat[:: len(gram) + 1] += prior + RIDGE * len(gram) * gram.diagonal()
    return dpotrf(precision.T, lower=True, overwrite_a=True)[0]


def _solve(root: Array, right: Array, transposed: bool = False) -> Array:
    return dtrtrs(root, right, lower=True, trans=int(transposed))[0]
