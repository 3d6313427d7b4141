"""Retraining that forgets nothing."""

import math

from perfopt.algorithms._retraining import Retraining


class RetrainAll(Retraining):
    """From rows: refit on all batches so far."""

    window = math.inf
