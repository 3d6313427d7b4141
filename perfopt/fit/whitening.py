"""From correlated rows to independent ones, given the hyperparameters of the noise."""

import copy

import numpy as np

from perfopt.fit import priors
from perfopt.fit.design import DesignMatrix
from perfopt.fit.groups import OwnWeights, SharedShocks
from perfopt.fit.model import Hyperparameters, Name, Reading, RowWeights
from perfopt.fit.noise import Noise, Process
from perfopt.numerics.arrays import Array

ABSENT = 1e5  # the variance of a row with no reading; more would cost the factorisation its digits
SWING = ("innovation", "first partial", "second partial")


def noise_names(design: DesignMatrix) -> list[Name]:
    options = design.structure.options
    kinds = ["white", *SWING * ("swing" in options)]
    kinds += ["step"] * ("wander" in options) + ["unevenness"] * ("uneven noise" in options)
    kinds += ["growth"] * ("growing noise" in options)
    kinds += [f"shared {kind}" for kind in ("white", *SWING) if design.own]
    return [*design.own, *((kind, None) for kind in kinds)]


def _process(values: Hyperparameters, prefix: str = "") -> Process:
    def value(kind: str, absent: float) -> float:
        return values.get((prefix + kind, None), absent)

    white, innovation, step = (np.exp(2 * value(kind, -np.inf)) for kind in Process._fields[:3])
    first, second = (float(np.tanh(value(kind, 0.0))) for kind in SWING[1:])
    return Process(white + priors.LEAST_NOISE**2, innovation, step, (first, second))


class Whitening:
    """First each group's own noise; then with groups, their own weights and their shared shocks."""

    def __init__(
        self,
        reading: Reading,
        design: DesignMatrix,
        values: Hyperparameters,
        rows: RowWeights,
        x: Array,
    ) -> None:
        self.reading, self.design, self.rows, self.columns = reading, design, rows, x
        self.used = reading.used
        self.own: OwnWeights | None = None
        self._set_noise(values)
        if design.own:
            self._set_shocks(values)

    def nudged(self, name: Name, values: Hyperparameters) -> "Whitening":
        """For values that differ in this one, with only its stage made anew."""
        twin = copy.copy(self)
        stages = {"shared": twin._set_shocks, "own": twin._set_own}
        stages.get(name[0].split()[0], twin._set_noise)(values)
        return twin

    def _set_noise(self, values: Hyperparameters) -> None:
        inputs, self.process = self.reading.inputs, (process := _process(values))
        growth = values.get(("unevenness", None), 0.0) * self.reading.size
        growth += values.get(("growth", None), 0.0) * (0.5 - inputs.moments.age)
        self.loudness = np.exp(self.rows.groups[inputs.timeline.group] + 2 * growth)
        self.usual = process.interpolation_variance
        self.extra = np.where(self.used, (self.rows.tails - 1) * self.usual, ABSENT * process.unit)
        self.noise = Noise(inputs.timeline, process, self.loudness, self.extra)
        if self.design.own:
            self.own_columns = self.design.own_scales(values)[0]
            self._own_features = self.by_row(self.columns[:, self.own_columns])
            self._set_own(values)

    def _set_own(self, values: Hyperparameters) -> None:
        self.own_scales = self.design.own_scales(values)[1]
        self.own = OwnWeights(self.reading.inputs.timeline, self._own_features * self.own_scales)

    def _set_shocks(self, values: Hyperparameters) -> None:
        timeline = self.reading.inputs.timeline
        # A shock is as large in a loud group as in a quiet one, and so smaller beside its noise.
        loadings = self.used / np.sqrt(self.rows.tails * np.exp(self.rows.groups)[timeline.group])
        self.shocks = SharedShocks(timeline, _process(values, "shared "), loadings)

    @property
    def log_determinant(self) -> float:
        """Of the covariance of the rows that are used."""
        total = self.noise.log_determinant - np.log(self.noise.white[~self.used]).sum()
        return total + self.own.log_determinant + self.shocks.log_determinant if self.own else total

    def by_row(self, series: Array) -> Array:
        """The first stage alone."""
        return self.noise.whitened(series if self.used.all() else series * self.used[:, None])

    def __call__(self, series: Array) -> Array:
        series = self.by_row(series)
        return self.shocks.whitened(self.own.whitened(series)) if self.own else series

    def split(self, residuals: Array) -> tuple[Array, Array]:
        """From residuals after the first stage: the groups' own weights, in units of their prior,
        and what is left without those and the shared shocks."""
        if not self.own:
            return np.empty((1, 0, residuals.shape[1])), residuals
        unshared = residuals - self.shocks.smoothed(self.own.whitened(residuals))
        weights = self.own.regressed(unshared)
        return weights, unshared - self.own.explained(weights)
