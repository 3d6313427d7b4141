"""Plain retraining, for when the batches contradict the reaction model."""

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import History
from perfopt.rows.logistic import Rows, ordinary_fit, plain_loss, ridge
from perfopt.rows.settled import SettledLoss

WINDOWS = (1, 3, 8)  # and all the batches


def pooled(history: History, share: float) -> Rows:
    """The batches' rows, weighted so that the second class has the given share."""
    classes = []
    for label, total in enumerate((1 - share, share)):
        groups = [batch.groups[label] for batch in history]
        weights = np.concatenate([group.weights for group in groups])
        rows = np.vstack([group.rows for group in groups])
        classes.append((rows, weights * total / weights.sum()))
    return classes


def safest(history: History, settled: SettledLoss, last: Array) -> Array:
    """Retrain on the window that does best in the worse of two cases.

    Either people stay as in the latest batch, or for a round they react as learned. So a reaction
    can count against a model, but never for it.
    """
    share, alpha = history[-1].share, settled.alpha
    now = plain_loss(pooled(history[-1:], share), alpha)
    sizes = [sum(len(group.rows) for group in batch.groups) for batch in history]
    risks = []
    for window in sorted({min(window, len(history)) for window in (*WINDOWS, len(history))}):
        model = ordinary_fit(pooled(history[-window:], share), alpha, last)
        optimism = len(model) / sum(sizes[-window:])  # Akaike's, as it has seen the latest batch
        reacted = settled.of_scores([one.next_scores(model) for one in settled.classes])
        worse = max(now(model)[0] + optimism, reacted + ridge(model, alpha)[0])
        risks.append((worse, model))
    return min(risks, key=lambda pair: pair[0])[1]
