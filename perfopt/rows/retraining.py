"""Plain retraining, for when the batches contradict the reaction model."""

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import History
from perfopt.rows.logistic import Rows, ordinary_fit, plain_loss

# A crowd can send retraining back and forth between two models. Judging on two batches keeps the
# window from chasing that.
JUDGED_BATCHES = 2


def pooled(history: History, share: float, part: slice = slice(None)) -> Rows:
    """The batches' rows, weighted so that the second class has the given share."""
    classes = []
    for label, total in enumerate((1 - share, share)):
        groups = [batch.groups[label] for batch in history]
        weights = np.concatenate([group.weights[part] for group in groups])
        rows = np.vstack([group.rows[part] for group in groups])
        classes.append((rows, weights * total / (weights.sum() or 1)))
    return classes


def retrained(history: History, alpha: float, last: Array) -> Array:
    """Fit on the recent batches: as many as best predict held-out rows of the latest."""
    share = history[-1].share
    held_out = plain_loss(pooled(history[-JUDGED_BATCHES:], share, slice(1, None, 2)), alpha)

    def error(window: int) -> float:
        rows = pooled(history[-window:], share, slice(0, None, 2))
        return held_out(ordinary_fit(rows, alpha, last))[0]

    windows = sorted({min(window, len(history)) for window in (2, 6, len(history))})
    return ordinary_fit(pooled(history[-min(windows, key=error) :], share), alpha, last)
