"""Repeated risk minimisation (Perdomo et al. 2020), on rows."""

from perfopt.algorithms._retraining import Retraining


class RetrainLast(Retraining):
    """From rows: refit on the last batch."""

    window = 1
