"""A history's rows in order: group by group, step by step, with a row for each absent step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dtbtrs

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array

MOST_PIECES = 6  # rounds of Newton's method; the rows that are still wrong then hardly move
LONGEST_GAP = 100  # steps; a longer one is shortened, as people have settled by then


@dataclass(frozen=True, eq=False)
class Timeline:
    group: Array  # (n,), ascending from 0
    step: Array  # (n,), on the clock that the groups share

    @classmethod
    def of(cls, group: Array, step: Array) -> tuple[Self, Array, Array]:
        """With the given row that is in force at each of its rows, and each given row's place."""
        order = np.lexsort((step, group))
        waits = np.where(np.diff(group[order]) == 0, np.diff(step[order]), 1)
        if (waits == 0).any():
            first, second = order[waits.argmin() :][:2]
            raise PerfoptError(
                f"rows {first} and {second} are the same step of one group. Give each its own "
                "step, or its own group.",
                "steps",
            )
        spans = np.append(np.minimum(waits, LONGEST_GAP), 1)
        starts, in_force = np.cumsum(spans) - spans, np.repeat(order, spans)
        since = np.arange(len(in_force)) - np.repeat(starts, spans)
        return cls(group[in_force], step[in_force] + since), in_force, starts[order.argsort()]

    @classmethod
    def stacked(cls, groups: int, steps: int) -> Self:
        return cls(np.repeat(np.arange(groups), steps), np.tile(np.arange(steps), groups))

    def __len__(self) -> int:
        return len(self.step)

    @cached_property
    def spans(self) -> list[slice]:
        """Each group's rows."""
        edges = np.searchsorted(self.group, np.arange(self.group[-1] + 2))
        return list(map(slice, edges[:-1], edges[1:]))

    @cached_property
    def since_start(self) -> Array:
        return np.arange(len(self)) - np.searchsorted(self.group, self.group)

    @cached_property
    def until_end(self) -> Array:
        return np.searchsorted(self.group, self.group, side="right") - 1 - np.arange(len(self))

    @cached_property
    def clock(self) -> Array:
        """Each row's place among the steps at which any group has a row."""
        return np.unique(self.step, return_inverse=True)[1]

    @cached_property
    def is_settled(self) -> bool:
        """With one row in each group, every decision has always stood where it is."""
        return not self.since_start.any()

    @cached_property
    def length(self) -> int:
        return int(np.ptp(self.step)) + 1

    def delayed(self, series: Array, lag: int) -> Array:
        """Before its start, a series is taken to have stood at its first value."""
        return series[np.arange(len(self)) - np.minimum(self.since_start, lag)] if lag else series

    def smoothed(self, series: Array, rate: Array | float) -> Array:
        """The geometric lag, (2): x̄ₜ = rate x̄ₜ₋₁ + (1 − rate) xₜ, from each group's first row."""
        if self.is_settled or not series.size:
            return series
        kept = rate * (self.since_start > 0)
        bands = np.array([-kept, kept], order="F")  # the diagonal is taken as 1
        return dtbtrs(bands, (1 - kept)[:, None] * series, uplo="U", trans="T", diag="U")[0]

    def two_speed_rates(self, series: Array, rising: float, falling: float) -> Array:
        """Each row's rate, for a column that is followed at one rate from below and another from
        above. Newton's method, on an equation that is linear in pieces."""
        below = series > series.mean()
        for _ in range(MOST_PIECES):
            rates = np.where(below[:, 0], rising, falling)
            before, below = below, series > self.delayed(self.smoothed(series, rates), 1)
            if (before == below).all():
                break
        return rates

    def moving_averages(self, series: Array, lengths: Array) -> Array:
        """Of one column, over each of these numbers of latest rows."""
        rows, since = np.arange(len(self))[:, None], self.since_start[:, None]
        first = series[rows - since, 0]
        sums = np.cumsum(series - first)
        return first + (sums[rows] - sums[rows - np.minimum(since, lengths)]) / lengths

    def centred(self, series: Array) -> Array:
        """Less the mean of its group."""
        counts = np.bincount(self.group)
        return series - (self.sums(series).T / counts).T[self.group]

    def sums(self, series: Array) -> Array:
        """Over each group's rows."""
        return np.add.reduceat(series, [span.start for span in self.spans])
