"""The numbers that an analyst checks first: elasticities, and returns on spend.

Each is a total over the groups, and comes from the same draws as the gain.
"""

from typing import NamedTuple

import numpy as np

from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.starter import Sense, sense_of, without_logarithm
from perfopt.fit.estimate import Estimate, estimate, losses
from perfopt.fit.result import SLOPE_OVER
from perfopt.numerics.arrays import Array

BINS = 20  # of a channel's past spend, each of which stands at its mean


class Returns(NamedTuple):
    """What a unit of spend brings to the goal through the results, before its own cost."""

    average: Estimate  # over all that the log spent
    marginal: Estimate  # of one more at the present


def _measurable(advice: Advice) -> dict[str, int]:
    """The amounts whose effect is known, and that can move by themselves."""
    return {
        name: i
        for i, name in enumerate(advice.problem.decisions)
        if np.isfinite(advice.effects.value[i])
        and name not in advice.problem.switches
        and not advice.groups[0].moves_others(i)
    }


def _moved(group: GroupAdvice, i: int, values: Array) -> Array:
    """The settled readings (201, values, k) as decision i alone takes these values."""
    thetas = np.tile(group.present, (len(values), 1))
    thetas[:, i] = values
    return group.fit.mu_draws(thetas)


def _around(advice: Advice, group: GroupAdvice, i: int) -> Array:
    box, at = advice.region.box, group.present[i]
    reach = SLOPE_OVER * np.ptp(advice.log.decisions[:, i]) * np.array([-1, 1])
    return np.clip(at + reach, min(box.low[i], at), max(box.high[i], at))


def elasticities(advice: Advice) -> dict[str, Estimate]:
    """For each price: the lasting change of each reading, in percent, for one percent more."""
    found = {}
    for name, i in _measurable(advice).items():
        is_logarithm, rises, levels = bool(without_logarithm(name)), 0.0, 0.0
        if sense_of(name) is not Sense.PRICE:
            continue
        for group in advice.groups:
            ends, at = _around(advice, group, i), group.present[i]
            low, high, level = np.moveaxis(_moved(group, i, np.append(ends, at)), 1, 0)
            rises += (high - low) / np.ptp(ends) * (1 if is_logarithm else at)
            levels += level
        found[name] = estimate(rises / np.where(levels > 0, levels, np.nan))
    return found


def returns(advice: Advice) -> dict[str, Returns]:
    """For each channel. Its average needs the results at no spend, which may be untried."""
    found = {}
    for name, i in _measurable(advice).items():
        is_spend = sense_of(name) in (Sense.SPEND, Sense.CHANNEL) and not without_logarithm(name)
        if not (is_spend or advice.problem.shapes.get(name) == "diminishing"):
            continue
        brought, spent, slopes = 0.0, 0.0, []
        for group in advice.groups:
            past = np.array_split(np.sort(group.log.decisions[:, i]), BINS)
            sizes = np.array([len(part) for part in past if len(part)])
            amounts = np.array([part.mean() for part in past if len(part)])
            ends = _around(advice, group, i)
            readings = _moved(group, i, np.array([*ends, 0, *amounts]))
            goals = advice.problem.sign * losses(group.log.objective, group.present, readings)
            slopes.append((goals[:, 1] - goals[:, 0]) / np.ptp(ends))
            brought += (goals[:, 3:] - goals[:, [2]]) @ sizes
            spent += amounts @ sizes
        average = brought / (spent if spent > 0 else np.nan)
        found[name] = Returns(estimate(np.asarray(average)), estimate(np.mean(slopes, axis=0)))
    return found
