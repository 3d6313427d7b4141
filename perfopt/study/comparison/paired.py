"""Two algorithms on one scenario, seed by seed.

A cost is a run's score with lower as better. It is inf for a run that diverged or failed: *lost*.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from perfopt.numerics.arrays import Array

ALPHA = 0.05  # of every test, which is two-sided, and so intervals are at 95%
SIGN_ALPHA = 0.01  # for a second look at the same seeds, which must add few false alarms
POWER = 0.8  # with which a number of seeds "would do"
ROUNDING = 1e-12  # of a cost's size: two that differ by less are tied
MOST_SEEDS = 100_000  # that a study may have

AHEAD, BEHIND, UNCLEAR, IDENTICAL = "ahead", "behind", "unclear", "identical"
USUALLY = "usually "  # before the first two


class Difference(NamedTuple):
    """The first's cost less the second's. The mean is over the seeds that both finished."""

    mean: float
    low: float
    high: float
    p: float  # of the paired t test, or of the sign test if a run was lost
    p_of_signs: float
    wins: int  # seeds on which the first has the lower cost
    losses: int
    lost: tuple[int, int]

    @property
    def leaning(self) -> int:
        """-1 toward the first, 1 toward the second. Nobody leads who lost more runs."""
        if not any(self.lost):
            return int(np.sign(self.mean))
        by_signs, by_lost = np.sign([self.losses - self.wins, self.lost[0] - self.lost[1]])
        return 0 if by_signs * by_lost < 0 else int(by_signs)


def differences(first: Array, second: Array) -> Array:
    """±inf where only one was lost, and 0 for a tie."""
    with np.errstate(invalid="ignore", over="ignore"):
        found = first - second
    negligible = np.abs(found) <= ROUNDING * np.minimum(np.abs(first), np.abs(second))
    return np.where((first == second) | negligible, 0.0, found)


def critical_t(freedom: float) -> float:
    return float(special.stdtrit(freedom, 1 - ALPHA / 2))


def t_test(mean: float, error: float, freedom: int) -> float:
    """Seeds that all give the same difference leave no doubt of it. One seed leaves every doubt."""
    if freedom < 1 or mean == 0:
        return 1.0
    return float(2 * special.stdtr(freedom, -abs(mean) / error)) if error else 0.0


def sign_test(wins: int, losses: int) -> float:
    return min(1.0, 2 * float(special.bdtr(min(wins, losses), wins + losses, 0.5)))


def paired(first: Array, second: Array) -> Difference:
    every = differences(first, second)
    finished = every[np.isfinite(first) & np.isfinite(second)]
    count, size = len(finished), float(np.abs(finished).max(initial=0.0)) or 1.0
    mean = size * float((finished / size).mean()) if count else math.nan
    # Scaled, as the square of a wild run's loss may overflow.
    error = (
        size * float((finished / size).std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
    )
    margin = critical_t(count - 1) * error if count > 1 else math.inf
    wins, losses = int((every < 0).sum()), int((every > 0).sum())
    lost = int(np.isinf(first).sum()), int(np.isinf(second).sum())
    p_of_signs = sign_test(wins, losses)
    p = p_of_signs if any(lost) else t_test(mean, error, count - 1)
    return Difference(mean, mean - margin, mean + margin, p, p_of_signs, wins, losses, lost)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted by Holm's method, so that ALPHA bounds the chance of any false alarm among them."""
    order = np.argsort(p_values, kind="stable")
    raised = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(raised), 1.0)[np.argsort(order)].tolist()


def findings(family: Sequence[Difference]) -> list[str]:
    """How the first stands in each, with Holm's correction over them all.

    One wild run hides any lead from the t test. *Usually* is for a lead that only the signs show.
    """

    def word(each: Difference, p: float, p_of_signs: float) -> str:
        if not (each.wins or each.losses):
            return IDENTICAL if not any(each.lost) else UNCLEAR
        side = AHEAD if each.leaning < 0 else BEHIND
        if each.leaning and p < ALPHA:
            return side
        signs_agree = each.leaning * (each.losses - each.wins) > 0
        return USUALLY + side if signs_agree and p_of_signs < SIGN_ALPHA else UNCLEAR

    adjusted = holm([each.p for each in family]), holm([each.p_of_signs for each in family])
    return list(map(word, family, *adjusted))


def seeds_needed(effect: float) -> int | None:
    """For a paired t test to find a mean of `effect` standard deviations. None if too many."""
    seeds = np.arange(2, MOST_SEEDS + 1)
    seeds = seeds[seeds >= (2.8 / effect) ** 2][:10] if effect > 1e-3 else seeds[:0]  # by z alone
    missed = special.nctdtr(
        seeds - 1, effect * seeds**0.5, special.stdtrit(seeds - 1, 1 - ALPHA / 2)
    )
    enough = seeds[~(missed > 1 - POWER)]
    return int(enough[0]) if len(enough) else None
