"""Costs on a scale that scenarios share."""

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import estimate, unit
from perfopt.study.store.rankings import FINAL, REGRET, Ranking


def has_optimum(ranking: Ranking, opt: Array) -> bool:
    return ranking.score in (FINAL, "final_deployed_loss", REGRET) and bool(np.isfinite(opt).all())


def finished_mean(costs: Array) -> float:
    """Over the runs that were not lost. NaN if all were."""
    return estimate(costs[np.isfinite(costs)]).mean


def gaps(costs: Array, ranking: Ranking, opt: Array, steps: int, best: Array) -> Array:
    """How far above OPT, as a share of its size. Regret gives the mean of that along the run.

    With no OPT to measure from, the `best` cost that anyone had takes its place, as in Dolan and
    Moré's profiles. Like `opt`, it has one value, or one for each seed.
    """
    if has_optimum(ranking, opt):
        return (costs / steps if ranking.score == REGRET else costs - opt) / unit(opt)
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(costs), np.inf, costs - best) / unit(np.array(finished_mean(best)))
