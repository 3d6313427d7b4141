"""From correlated rows to independent ones, given the hyperparameters of the noise."""

import numpy as np

from perfopt.fit import priors
from perfopt.fit.design import Design
from perfopt.fit.groups import OwnWeights, SharedShocks
from perfopt.fit.model import Hyperparameters, Name, Reading, RowWeights
from perfopt.fit.noise import Noise, Process
from perfopt.numerics.arrays import Array

ABSENT = 1e5  # the variance of a row with no reading; more would cost the factorisation its digits
SWING = ("innovation", "first partial", "second partial")


def noise_names(design: Design) -> list[Name]:
    """The hyperparameters of the groups come last, as they leave the first stage as it is."""
    options = design.structure.options
    kinds = ["white", *SWING * ("swing" in options)]
    kinds += ["step"] * ("wander" in options) + ["unevenness"] * ("uneven noise" in options)
    kinds += ["growth"] * ("growing noise" in options)
    return [(kind, None) for kind in kinds]


def group_names(design: Design) -> list[Name]:
    if not design.own:
        return []
    return [*design.own, *((f"shared {kind}", None) for kind in ("white", *SWING))]


def _process(values: Hyperparameters, prefix: str = "") -> Process:
    def value(kind: str, absent: float) -> float:
        return values.get((prefix + kind, None), absent)

    white, innovation, step = (np.exp(2 * value(kind, -np.inf)) for kind in Process._fields[:3])
    first, second = (float(np.tanh(value(kind, 0.0))) for kind in SWING[1:])
    return Process(white + priors.LEAST_NOISE**2, innovation, step, (first, second))


class Whitening:
    """First each group's own noise; then with groups, their own weights and their shared shocks."""

    def __init__(
        self, reading: Reading, design: Design, values: Hyperparameters, rows: RowWeights, x: Array
    ) -> None:
        timeline, used = reading.inputs.timeline, reading.used
        self.used, self.process = used, (process := _process(values))
        growth = 2 * values.get(("unevenness", None), 0.0) * reading.size
        growth += 2 * values.get(("growth", None), 0.0) * (0.5 - reading.inputs.moments.age)
        self.loudness = np.exp(rows.groups[timeline.group] + growth)
        self.usual = process.interpolation_variance
        self.extra = np.where(used, (rows.tails - 1) * self.usual, ABSENT * process.unit)
        self.noise = Noise(timeline, process, self.loudness, self.extra)
        self.log_determinant = self.noise.log_determinant - np.log(self.noise.white[~used]).sum()
        self.own: OwnWeights | None = None
        if design.own:
            self.own_columns, self.own_scales = design.own_scales(values)
            self.own = OwnWeights(timeline, self.by_row(x[:, self.own_columns] * self.own_scales))
            self.shocks = SharedShocks(
                timeline, _process(values, "shared "), used / rows.tails**0.5
            )
            self.log_determinant += self.own.log_determinant + self.shocks.log_determinant

    def by_row(self, series: Array) -> Array:
        """The first stage alone."""
        return self.noise.whitened(series if self.used.all() else series * self.used[:, None])

    def by_group(self, series: Array) -> Array:
        return self.shocks.whitened(self.own.whitened(series)) if self.own else series

    def __call__(self, series: Array) -> Array:
        return self.by_group(self.by_row(series))

    def split(self, residuals: Array) -> tuple[Array, Array]:
        """From residuals after the first stage: the groups' own weights, in units of their prior,
        and what is left without those and the shared shocks."""
        if not self.own:
            return np.empty((1, 0, residuals.shape[1])), residuals
        unshared = residuals - self.shocks.smoothed(self.own.whitened(residuals))
        weights = self.own.regressed(unshared)
        return weights, unshared - self.own.explained(weights)
