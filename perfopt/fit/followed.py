"""Seasons that the decisions follow. They are confounders, so they are neither optional nor shrunk.

Otherwise the evidence would prefer one weight on the decisions to fifty on the calendar, and credit
a season's sales to its spend.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import fdtrc

from perfopt.fit.priors import FEWEST_CYCLES
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

FOLLOWED = "followed season"  # the kind of their terms
BANDS = (1, 4, 26)  # the last harmonic of each
SIGNIFICANCE, LEAST_SHARE = 1e-4, 0.05  # of the F test of a band, and of the variance it explains
MOST_COLUMNS = 0.6  # of the steps
WHOLE = 0.005  # a period so near to a whole number of steps may be that, as a year is 52 weeks


def followed_seasons(
    timeline: Timeline, drives: Array, controls: Array, periods: Iterable[float]
) -> dict[float, Array]:
    """The waves of each, up to the last band of harmonics that explains the drives."""
    steps, step = np.unique(timeline.step), timeline.clock
    moves, controls = timeline.centred(drives) / drives.std(axis=0), np.nan_to_num(controls)
    table = np.column_stack([moves, moves.sum(axis=1), np.ones(len(step)), controls])
    table = np.column_stack([np.bincount(step, column) / np.bincount(step) for column in table.T])
    plans, given = np.split(table, [moves.shape[1] + 1], axis=1)
    followed = {}
    for period in periods:
        if len(steps) >= FEWEST_CYCLES * period:
            lengths = {n for n in (period, round(period)) if abs(n / period - 1) < WHOLE}
            tried = [_explaining(steps, plans, given, length) for length in lengths]
            _, waves = min(tried, key=lambda pair: pair[0])
            if waves.size:
                followed[period] = waves[step]
    return followed


def _explaining(steps: Array, plans: Array, given: Array, period: float) -> tuple[float, Array]:
    """The share of the plans' variance that all the waves leave, and those that are needed."""
    angles = 2 * np.pi / period * steps[:, None] * np.arange(1, min(BANDS[-1], period // 2) + 1)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(steps), -1)
    counts = np.unique(np.minimum([0, *(2 * band for band in BANDS)], waves.shape[1]))
    counts = counts[(counts == 0) | (counts + given.shape[1] < MOST_COLUMNS * len(steps))]
    left = np.array([_left(plans, np.hstack([given, waves[:, :count]])) for count in counts])
    added, freedom = np.diff(counts)[:, None], len(steps) - given.shape[1] - counts[1:, None]
    # A plan that merely wanders would seem to follow slow waves, so its rows count for less.
    wanders = _autocorrelations(plans, np.hstack([given, waves[:, : counts[-1]]])).clip(0, 0.95)
    ratios = (left[:-1] / left[1:] - 1) * freedom / added * (1 - wanders) / (1 + wanders)
    explains = (fdtrc(added, freedom, ratios) < SIGNIFICANCE) & (left[:-1] - left[1:] > LEAST_SHARE)
    needed = max(counts[1:][explains.any(axis=1)], default=0)
    needed = counts[-1] if needed > 2 else needed  # what is no sine wave may have sharp edges
    return float(left[-1].sum()), waves[:, :needed]


def _residuals(columns: Array, given: Array) -> Array:
    return columns - given @ np.linalg.lstsq(given, columns, rcond=1e-8)[0]


def _left(columns: Array, given: Array) -> Array:
    """The share of each column's variance that a regression leaves."""
    return (_residuals(columns, given).var(axis=0) + 1e-12) / (columns.var(axis=0) + 1e-12)


def _autocorrelations(columns: Array, given: Array) -> Array:
    left = _residuals(columns, given)
    return (left[1:] * left[:-1]).sum(axis=0) / ((left**2).sum(axis=0) + 1e-12)
