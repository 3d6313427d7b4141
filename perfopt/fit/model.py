"""What is known of a history, and the ways in which the models of one reading differ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from perfopt.fit.curves import Axis
from perfopt.fit.scales import Scale
from perfopt.fit.timeline import Timeline
from perfopt.inputs.variation import inflation_factors
from perfopt.numerics.arrays import Array
from perfopt.numerics.hull import Hull

Name = tuple[str, Any]  # of a term or a hyperparameter: its kind, and its decision, control...
Hyperparameters = dict[Name, float]

MOST_INFLATION = 100.0
KNOTS_IN_ALL, MOST_KNOTS, FEWEST_KNOTS = 40, 12, 4  # of the decisions' free curves
CONTROL_KNOTS = 5


def axes_of(drives: Array) -> list[Axis]:
    knots = np.clip(KNOTS_IN_ALL // max(drives.shape[1], 1), FEWEST_KNOTS, MOST_KNOTS)
    return [Axis(column, int(knots)) for column in drives.T]


class Structure(NamedTuple):
    """The discrete choices that make one model. The posterior is a sum over them."""

    scale: int
    options: frozenset[str]  # of `priors.OPTIONS`
    delays: tuple[int, ...]
    seasons: frozenset[float]  # the named periods in use
    found: tuple[float, ...] = ()  # periods that nobody named, each where its search starts
    change: int | None = None  # the step before which the level and the response were different


class Moments(NamedTuple):
    """Rows for which terms are worked out: those of the history, or those of a question."""

    timeline: Timeline
    x: Array  # (n, drives), as their axes place them
    age: Array  # 0 today, and nearly 1 at the history's first step
    controls: Array


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that the readings are regressed on. Each of the `drives` varies."""

    timeline: Timeline
    drives: Array  # (n, drives)
    axes: list[Axis]
    shapes: list[str | None]
    controls: Array  # (n, columns), with NaN for a missing value
    owners: Array  # each column's control
    seasons: dict[float, float]  # the prior probability of each named period
    followed: dict[float, Array]  # the waves of each season that the drives follow
    readings: int = 1  # that are fitted, one after another

    def placed(self, drives: Array) -> Array:
        middle, half = np.reshape([(axis.middle, axis.half) for axis in self.axes], (-1, 2)).T
        return (drives - middle) / half

    @cached_property
    def moments(self) -> Moments:
        age = (self.timeline.step.max() - self.timeline.step) / self.timeline.length
        return Moments(self.timeline, self.placed(self.drives), age, self.controls)

    def held(self, x: Array) -> Moments:
        """Today, after each of these decisions has stood for ever."""
        return Moments(Timeline.stacked(len(x), 1), x, np.zeros(len(x)), x[:, :0])

    @property
    def grouped(self) -> bool:
        return len(self.timeline.spans) > 1

    @cached_property
    def steps(self) -> int:
        """Of the longest group."""
        return int(self.timeline.since_start.max()) + 1

    @cached_property
    def reach(self) -> Array:
        """For each drive, half of the range that a bold group tried, in units of x."""
        halves = np.array([np.ptp(self.moments.x[s], axis=0) / 2 for s in self.timeline.spans])
        return np.array([np.quantile(h[h > 0], 0.75) if h.any() else 1.0 for h in halves.T])

    @cached_property
    def control_sizes(self) -> tuple[Array, Array]:
        """Each column's mean, and two standard deviations of it, or 1 if none."""
        known = np.ma.masked_invalid(self.controls)
        spread = 2 * known.std(axis=0).filled(0)
        for owner in set(self.owners.tolist()):  # the categories of one control are alike
            spread[self.owners == owner] = spread[self.owners == owner].max()
        return known.mean(axis=0).filled(0), np.where(spread > 0, spread, 1.0)

    def standard_controls(self, controls: Array) -> Array:
        """A missing value stands at the mean."""
        mean, spread = self.control_sizes
        return np.nan_to_num((controls - mean) / spread)

    @cached_property
    def control_axes(self) -> dict[int, Axis]:
        """Of the columns that have enough values for a curve."""
        columns = enumerate(self.standard_controls(self.controls).T)
        return {i: Axis(own, CONTROL_KNOTS) for i, own in columns if len(np.unique(own)) > 3}

    @cached_property
    def inflation(self) -> Array:
        """The variance inflation factor of each drive, and then of each control's column. Ties
        between controls harm no answer, so theirs is at most that of a drive."""
        factors = inflation_factors(
            np.hstack([self.moments.x, self.standard_controls(self.controls)])
        )
        return factors.clip(1, min(factors[: len(self.axes)].max(initial=1), MOST_INFLATION))

    @cached_property
    def hull(self) -> Hull:
        """Of the drives that may act through each other."""
        return Hull(self.moments.x * [not shape for shape in self.shapes])


class RowWeights(NamedTuple):
    """How noisy each row is, beside the others."""

    tails: Array  # (n,), at least 1: what multiplies its variance given all other rows
    groups: Array  # the log of each group's variance
    price: float = 0.0  # the log prior density of those two


class Worth(NamedTuple):
    """What the objective says of a reading, for the prior of diminishing returns."""

    is_wanted: bool  # more of it lowers the loss
    break_even: Array  # for each drive, the reading that pays for one unit of it, or NaN


@dataclass(frozen=True, eq=False)
class Reading:
    """One coordinate of μ, on the timeline."""

    inputs: Inputs
    mu: Array  # (n,), finite also where it is not used
    used: Array
    scales: list[Scale]
    worth: Worth
    size: Array  # (n,), the centred logarithm of its expected size, with which its noise may grow

    @cached_property
    def z(self) -> list[Array]:
        return [scale.standard(self.mu, self.inputs.timeline.group) for scale in self.scales]

    @cached_property
    def log_jacobians(self) -> list[float]:
        group = self.inputs.timeline.group
        return [float(scale.log_slope(self.mu, group)[self.used].sum()) for scale in self.scales]
