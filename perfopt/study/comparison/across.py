"""Across scenarios, after Agarwal et al. (2021). Each scenario counts alike, whatever its seeds.

Each function takes an array of runs for every scenario, in which lower is better.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from perfopt.numerics.arrays import Array
from perfopt.study.comparison.paired import ALPHA, ROUNDING, critical_t

REPLICATES = 2_000  # of the bootstrap
FLOATS_AT_ONCE = 2_000_000
Counts = list[Array]  # for each scenario, how often each replicate draws each of its runs


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def interquartile_mean(runs: Sequence[Array]) -> Interval:
    """The mean of the middle half of all runs."""
    pooled = np.concatenate(runs)
    order = np.argsort(pooled, kind="stable")
    values, cut = pooled[order], (len(pooled) // 4) / len(pooled)  # whole runs, as is usual

    def statistic(counts: Counts) -> Array:
        weights = np.hstack([each / each.shape[1] for each in counts])[:, order] / len(runs)
        reached = np.clip(weights.cumsum(axis=1), cut, 1 - cut)
        inside = np.diff(reached, axis=1, prepend=cut)
        is_lost = np.isinf(values)
        mean = inside[:, ~is_lost] @ values[~is_lost] / (1 - 2 * cut)
        return np.where(inside[:, is_lost].sum(axis=1) > 1e-9, np.inf, mean)

    found = _bootstrap(statistic, runs)
    return found if min(map(len, runs)) > 1 else Interval(found.value, -math.inf, math.inf)


def probability_of_improvement(first: Sequence[Array], second: Sequence[Array]) -> Interval:
    """That a run of the first beats a run of the second, on a scenario. A tie counts half."""

    def statistic(ours: Counts, theirs: Counts) -> Array:
        return np.mean(list(map(_share_won, first, second, ours, theirs)), axis=0)

    value, low, high = _bootstrap(statistic, first, second)
    if min(map(len, first)) == 1:
        return Interval(value, 0.0, 1.0)
    most = surest_claim(max(map(len, first)))  # resampling a clean sweep gives only clean sweeps
    return Interval(value, min(low, most), max(high, 1 - most))


def _share_won(ours: Array, theirs: Array, our_counts: Array, their_counts: Array) -> Array:
    """Mann and Whitney's U over the number of pairs, for each replicate."""
    order = np.argsort(theirs)
    slack = ROUNDING * np.where(np.isfinite(ours), np.abs(ours), 0.0)
    drawn_below = np.pad(their_counts[:, order].cumsum(axis=1), ((0, 0), (1, 0)))
    better = drawn_below[:, np.searchsorted(theirs[order], ours - slack, "left")]
    no_worse = drawn_below[:, np.searchsorted(theirs[order], ours + slack, "right")]
    beaten = len(theirs) - (better + no_worse) / 2
    return (our_counts * beaten).sum(axis=1) / (len(ours) * len(theirs))


def surest_claim(seeds: int) -> float:
    """The exact lower limit for the probability, if each run of one beat each run of the other.

    Under Lehmann's alternatives, the odds k give that sweep the chance ∏ ik / (ik + n), i = 1..n.
    """
    low, high, runs = 0.0, 1.0, np.arange(1, seeds + 1)
    for _ in range(40):
        middle = (low + high) / 2
        odds = middle / (1 - middle)
        is_rare = np.log(runs * odds / (runs * odds + seeds)).sum() < math.log(ALPHA / 2)
        low, high = (middle, high) if is_rare else (low, middle)
    return low


def _bootstrap(statistic: Callable[..., Array], *samples: Sequence[Array]) -> Interval:
    """Stratified by scenario, with Hesterberg's expanded percentiles, which allow for few seeds."""
    sizes = [len(each) for each in samples[0]]
    value = float(statistic(*([np.ones((1, n)) for n in sizes] for _ in samples))[0])
    draws = [_resampled(sizes, np.random.default_rng(place)) for place in range(len(samples))]
    replicates = np.concatenate([statistic(*counts) for counts in zip(*draws, strict=True)])
    seeds = max(min(sizes), 2)
    tail = special.ndtr(-math.sqrt(seeds / (seeds - 1)) * critical_t(seeds - 1))
    low, high = np.quantile(replicates, [tail, 1 - tail], method="inverted_cdf")
    return Interval(value, min(float(low), value), max(float(high), value))


def _resampled(sizes: list[int], generator: np.random.Generator) -> Iterator[Counts]:
    """Scenarios with the same seeds share their luck, so they share each draw of those seeds."""
    at_once = max(1, FLOATS_AT_ONCE // sum(sizes))
    for first in range(0, REPLICATES, at_once):
        replicates = min(at_once, REPLICATES - first)
        drawn = {n: generator.multinomial(n, [1 / n] * n, replicates) for n in sorted(set(sizes))}
        yield [drawn[n] for n in sizes]
