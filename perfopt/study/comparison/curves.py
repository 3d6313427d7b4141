"""Two curves that need no further runs. Lower scores are better."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from perfopt.numerics.arrays import Array


def profile(runs: Sequence[Array], thresholds: Array) -> Array:
    """The share of runs at or below each threshold (Agarwal et al. 2021), over these scenarios."""
    shares = [np.searchsorted(np.sort(each), thresholds, "right") / len(each) for each in runs]
    return np.mean(shares, axis=0)


def expected_best(scores: Array, counts: Array) -> Array:
    """Of each count of these settings, drawn without replacement (after Dodge et al. 2019).

    Of n in order, the i-th is the best of k with the chance C(n − i, k − 1) / C(n, k).
    """
    total = len(scores)
    worse, drawn = np.arange(total)[::-1], np.minimum(counts, total)[:, None]
    chances = np.exp(_log_choose(worse, drawn - 1) - _log_choose(total, drawn))
    return chances @ np.sort(scores)


def _log_choose(n: Array | int, k: Array) -> Array:
    """−inf where k exceeds n."""
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
