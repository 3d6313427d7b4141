"""What mistakes cost, and the threshold at which they cost least: equation (7) of the method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from perfopt.errors import PerfoptError
from perfopt.rows.inputs import checked_alpha, checked_costs, checked_threshold
from perfopt.rows.logistic import WeightedClasses

# By judgement.
SMOOTHING = 0.25  # in log odds: the scale of the logistic curve that stands in for a decision
CANDIDATES = 25  # thresholds, before the best is refined


class LossOrCost(NamedTuple):
    alpha: float
    cutoff: float = 0.0  # the threshold, in log odds. With costs, the best if nobody reacted
    costs: tuple[float, float] | None = None  # of a mistake about each class

    @classmethod
    def of(cls, alpha: Any, costs: Any, threshold: Any) -> "LossOrCost":
        """From the user's parameters."""
        alpha = checked_alpha(alpha)
        if costs is None:
            threshold = checked_threshold(0.5 if threshold is None else threshold, "threshold")
            return cls(alpha, float(logit(threshold)))
        if threshold is not None:
            raise PerfoptError("the costs choose the threshold; give only one of the two.", "costs")
        false_alarm, miss = checked_costs(costs)
        return cls(alpha, float(np.log(false_alarm / miss)), (false_alarm, miss))


def cheapest_cutoff(scores_at: Callable[[float], WeightedClasses], goal: LossOrCost) -> float:
    """`scores_at(cutoff)` is each class's settled scores. The cost may have several minima."""
    false_alarm, miss = goal.costs or (1, 1)

    def cost(cutoff: float) -> float:
        (first, first_weights), (second, second_weights) = scores_at(cutoff)
        alarms = first_weights @ expit((first - cutoff) / SMOOTHING)
        misses = second_weights @ expit((cutoff - second) / SMOOTHING)
        return float(false_alarm * alarms + miss * misses)

    scores = np.concatenate([own for own, _ in scores_at(goal.cutoff)])
    low, high = np.quantile(scores, [0.001, 0.999])
    grid = np.linspace(min(low, goal.cutoff) - 1, max(high, goal.cutoff) + 1, CANDIDATES)
    best = int(np.argmin([cost(cutoff) for cutoff in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, CANDIDATES - 1)]
    return float(minimize_scalar(cost, bounds=bounds, options={"xatol": 0.01}).x)
