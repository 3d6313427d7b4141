"""From the batches to each class's series of means."""

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Series
from perfopt.rows.history import History, models_of, rounds_of
from perfopt.rows.movers import REFERENCE_ROWS

SMALLEST_VARIANCE = 0.01  # a rare category may be absent from a class's rows by chance
PRIOR_ROWS = 20


def series_of(history: History, movable: Array) -> list[Series]:
    overlap = _overlap(history)
    return [_series(history, label, movable, overlap) for label in (0, 1)]


def _series(history: History, label: int, movable: Array, overlap: float) -> Series:
    groups = [batch.groups[label] for batch in history]
    counts = np.array([group.count for group in groups])
    # Each batch's variance is drawn towards the usual one, as a few rows say little of their own.
    squares = np.array([group.count * group.variance for group in groups])
    variance = squares.sum(axis=0) / max(np.sum(counts - 1), 1)
    variances = (squares + PRIOR_ROWS * variance) / (counts[:, None] - 1 + PRIOR_ROWS)
    return Series(
        rounds=rounds_of(history),
        means=np.array([group.mean for group in groups]),
        counts=counts,
        deviation=np.sqrt(variance + SMALLEST_VARIANCE),
        variances=(variances + SMALLEST_VARIANCE) / (variance + SMALLEST_VARIANCE),
        weights=models_of(history)[:, :-1],
        amounts=np.ones(len(history) - 1),
        metric=movable.astype(float),
        movable=movable,
        shared=np.zeros((len(groups), len(movable))),
        overlap=overlap,
    )


def _overlap(history: History) -> float:
    """By how much correlation between the features widens the scatter of a sum of their χ²."""
    rows = np.vstack([group.sample(REFERENCE_ROWS) - group.mean for group in history[0].groups])
    rows = rows / np.sqrt(np.sum(rows**2, axis=0) + 1e-12)
    size, width = rows.shape
    return float(np.sqrt(max(np.sum((rows.T @ rows) ** 2) / width - width / size, 1)))
