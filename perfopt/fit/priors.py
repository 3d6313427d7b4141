"""What is believed before any data. Sizes are in standard deviations of the reading."""

import math
from typing import NamedTuple

import numpy as np

from perfopt.fit.model import Inputs, Name, Structure
from perfopt.fit.terms import FORMS
from perfopt.numerics.arrays import Array

# The probability of each option of a structure.
OPTIONS = {
    "lagged curves": 0.4,
    "curves of the stock": 0.25,
    "curves at once": 0.15,
    "margins": 0.03,  # a profit shows them plainly, and in sales they would extrapolate wildly
    "interactions": 0.3,
    "free curves": 0.3,
    "free lag": 0.5,
    "transients": 0.2,
    "two speeds": 0.15,
    "swing": 0.6,
    "wander": 0.4,
    "uneven noise": 0.3,
    "growing noise": 0.15,
    "high returns": 0.15,
    "start": 0.5,
    "season's detail": 0.3,
    "flexible controls": 0.3,
}
DECLARED_SEASON, CANDIDATE_SEASON = 0.9, 0.3
FOUND_SEASON = 0.3  # to be divided among the frequencies that a history can tell apart
FEWEST_CYCLES, CANDIDATE_CYCLES = 1.8, 1.2  # that a history must span, for each to be tried
SAME_SEASON = 0.02  # a candidate this near to the declared period is that one
CHANGE = 0.1  # to be divided among the times that a history can tell apart
CHANGE_TIMES = 20
CHANGE_PRICE = 0.04  # for each row: a change must explain about twice this share of the noise
LONGEST_DELAY, DELAYED, SAME_DELAY = 12, 0.25, 0.8

HIGH_RETURNS = 15.0  # times the usual ones, as when the goal counts revenue and not margin
LEVEL_SIZE = 10.0
LEAST_NOISE = 1e-4
TAIL_PRICE = 3.5  # a row's variance factor m ≥ 1 has the density m to the minus this
GROUP_NOISE_ROWS = 6.0  # with which the groups' common noise counts in each one's own


class Normal(NamedTuple):
    """A hyperparameter is its `mean` plus independent normal parts, with these deviations."""

    mean: float
    own: float
    kind: float = 0.0  # shared by all of its kind
    family: str = ""  # whose members share a part too
    shared: float = 0.0


def _size(
    median: float, own: float, kind: float = 0, family: str = "", shared: float = 0
) -> Normal:
    return Normal(math.log(median), own, kind, family, shared)


_BEND = _size(0.2, 0.8, 0.6, "bend", 0.8)
HYPERPRIORS = {
    "line": _size(0.6, 0.7, 0.7),
    "saturation": _size(0.1, 0.5, 0.5, "returns", 0.9),
    "shared return": _size(0.12, 0.4, 0, "returns", 0.9),
    "free lag": _size(0.3, 0.8, 0.9),
    "line at once": _size(0.3, 0.8, 1.0),
    "pace": _size(0.3, 0.8, 1.0),
    "asymmetry": _size(0.2, 0.8, 1.0),
    **{
        f"{basis} in {form}": _BEND
        for basis in ("parabola", "powers", "free curve")
        for form in FORMS
    },
    **dict.fromkeys(["margin", "cross margins", "pairs", "pairs of stocks"], _BEND),
    "trend": _size(0.05, 2.0),
    "shared wander": _size(0.2, 1.5),
    "start": _size(0.1, 1.8),
    "old stock": _size(0.5, 0.7, 1.0),
    "old level": _size(0.7, 1.0),
    "old response": _size(0.3, 1.0, 1.0),
    "season": _size(0.4, 1.2),
    "season's shape": _size(0.1, 1.8),
    "season's detail": _size(0.2, 1.2),
    "control": _size(0.4, 1.0, 1.0),
    "missing control": _size(0.2, 1.0, 1.0),
    "lingering control": _size(0.1, 1.0, 1.0),
    "curved control": _size(0.15, 1.0, 1.0),
    "own response": _size(0.1, 0.8, 1.3),
    "own background": _size(0.1, 1.5),
    # Time constants, in steps.
    "lag time": _size(1.3, 0.6, 1.1),
    "free lag time": _size(1.5, 1.0),
    "lean": Normal(0, 0.6),
    "cycles": Normal(0, 0.4),
    # The noise: standard deviations, artanh of partial autocorrelations, and a power of the size.
    "white": _size(0.2, 0.7, 0, "noise", 2.5),
    "innovation": _size(0.15, 1.0, 0, "noise", 2.5),
    "step": _size(0.04, 1.2, 0, "noise", 2.5),
    "first partial": Normal(0.6, 0.6),
    "second partial": Normal(0, 0.5),
    "unevenness": Normal(0.3, 0.7),
    "growth": Normal(0, 1.0),
    # Shared shocks, in standard deviations of a group's own noise.
    "shared white": _size(0.3, 1.8),
    "shared innovation": _size(0.2, 1.8),
    "shared first partial": Normal(0.7, 0.6),
    "shared second partial": Normal(0, 0.4),
}


def hyperprior(names: list[Name]) -> tuple[Array, Array]:
    """The mean and covariance of these hyperparameters, which are jointly normal."""
    priors = [HYPERPRIORS[kind] for kind, _ in names]
    mean, own, of_kind, shared = np.array([(p.mean, p.own, p.kind, p.shared) for p in priors]).T
    kinds, families = np.array([kind for kind, _ in names]), np.array([p.family for p in priors])
    covariance = np.diag(own**2) + (kinds == kinds[:, None]) * np.outer(of_kind, of_kind)
    covariance += (families == families[:, None]) * np.outer(shared, shared)
    return mean, covariance


def longest_delay(inputs: Inputs) -> int:
    return min(LONGEST_DELAY, inputs.steps // 4)


def log_delay_chances(delays: Array) -> Array:
    """Long delays are rarer, as 1 / delay."""
    harmonic = (1 / np.arange(1, LONGEST_DELAY + 1)).sum()
    return np.log(np.where(delays > 0, DELAYED / harmonic / np.maximum(delays, 1), 1 - DELAYED))


def log_change_chance(inputs: Inputs) -> float:
    """No model is exact, and a change can always take up some of its faults. Those grow with the
    rows, so a change has to pay for each."""
    return math.log(CHANGE / CHANGE_TIMES) - CHANGE_PRICE * len(inputs.timeline)


def log_probability(inputs: Inputs, structure: Structure) -> float:
    """Of a structure. Its decisions share one delay, or have one each."""
    chosen = [(chance, name in structure.options) for name, chance in OPTIONS.items()]
    chosen += [(chance, period in structure.seasons) for period, chance in inputs.seasons.items()]
    total = sum(math.log(chance if is_on else 1 - chance) for chance, is_on in chosen)
    total += len(structure.found) * math.log(FOUND_SEASON / (inputs.steps / 2))
    total += (structure.change is not None) * log_change_chance(inputs)
    if structure.delays:
        each = log_delay_chances(np.array(structure.delays))
        same = SAME_DELAY * np.exp(each[0]) * (len(set(structure.delays)) == 1)
        total += math.log(same + (1 - SAME_DELAY) * np.exp(each.sum()))
    return total
