"""Retraining on recent batches."""

from perfopt.algorithms._retraining import Retraining
from perfopt.parameters import CountOrUnlimited


class RetrainWindow(Retraining):
    """From rows: refit on the last `window` batches."""

    window: CountOrUnlimited = 4
    grid = {"window": [1, 2, 3, 4, 6, 8, 12, 16, 20, float("inf")]}
