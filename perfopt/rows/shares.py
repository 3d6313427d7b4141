"""The share of the second class: when it changed, and what it is now."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from perfopt.numerics.arrays import Array
from perfopt.rows.history import KeptBatches

MEDIAN_ABSOLUTE_NORMAL = 0.674  # the median of |z| for a standard normal z


class ShareChangeTest(NamedTuple):
    """For a change point in the classes' shares. By judgement."""

    standard_errors: float = 4.0
    least_change: float = 0.1  # in log odds: a smaller one hardly changes the loss
    fewest_steps: int = 3  # from batch to batch, to estimate overdispersion


SHARES = ShareChangeTest()


def share_of(history: KeptBatches) -> float:
    """Of the second class, in all the batches."""
    totals = np.sum([[group.total for group in batch.groups] for batch in history], axis=0)
    return float(totals[1] / totals.sum())


def present_share(history: KeptBatches) -> float:
    return share_of(steady_stretches(history)[-1])


def steady_stretches(history: KeptBatches) -> list[KeptBatches]:
    """The batches, cut wherever the share changed. This is binary segmentation."""
    log_odds = logit([batch.share for batch in history])
    variances = np.array([sum(1 / group.count for group in batch.groups) for batch in history])
    # Real shares vary from batch to batch by more than sampling would make them.
    steps = np.abs(np.diff(log_odds)) / np.sqrt(variances[1:] + variances[:-1])
    if len(steps) >= SHARES.fewest_steps:
        variances *= max(np.median(steps) / MEDIAN_ABSOLUTE_NORMAL, 1) ** 2
    starts = [0, *_cuts(log_odds, 1 / variances), len(history)]
    return [history[start:end] for start, end in pairwise(starts)]


def _cuts(values: Array, precisions: Array) -> list[int]:
    """Cut where the weighted means before and after differ most clearly, and then each part."""
    before, sum_before = precisions.cumsum()[:-1], (precisions * values).cumsum()[:-1]
    after, sum_after = precisions.sum() - before, precisions @ values - sum_before
    changes = np.abs(sum_after / after - sum_before / before)
    z_scores = changes / np.sqrt(1 / before + 1 / after) * (changes > SHARES.least_change)
    if z_scores.max(initial=0) <= SHARES.standard_errors:
        return []
    at = int(np.argmax(z_scores)) + 1
    later = [at + cut for cut in _cuts(values[at:], precisions[at:])]
    return [*_cuts(values[:at], precisions[:at]), at, *later]
