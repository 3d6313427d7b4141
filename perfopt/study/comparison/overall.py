"""Who is better over all scenarios, and the sentence that says so."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.study.comparison.across import Interval
from perfopt.study.comparison.paired import (
    AHEAD,
    ALPHA,
    BEHIND,
    IDENTICAL,
    SIGN_ALPHA,
    USUALLY,
    differences,
    findings,
    paired,
    seeds_needed,
    t_test,
)


class Tendency(NamedTuple):
    """A mean over scenarios of their mean differences."""

    mean: float
    p: float
    effect: float  # the mean, in standard deviations of one seed's


def tendency(scenarios: Sequence[Array]) -> Tendency:
    """A t test in which a seed is one observation, as its runs on all scenarios share their luck.

    With the same seeds everywhere, it is the one-sample test of each seed's mean.
    """
    mean = float(np.mean([each.mean() for each in scenarios]))
    shares = np.zeros(max(map(len, scenarios)))  # of each seed, in the mean's error
    for each in scenarios:
        seeds = len(each)
        shares[:seeds] += (each - each.mean()) / math.sqrt(max(seeds * (seeds - 1), 1))
    error, fewest = float(np.linalg.norm(shares)) / len(scenarios), min(map(len, scenarios))
    effect = abs(mean) / (error * math.sqrt(fewest)) if error else 0.0
    return Tendency(mean, t_test(mean, error, fewest - 1), effect)


def standardised(difference: Array) -> Array:
    """Over its root mean square, so that no scenario counts for more by its scale."""
    if np.isinf(difference).any() or not difference.any():
        return np.sign(difference)
    scaled = difference / np.abs(difference).max()
    return scaled / np.sqrt(np.mean(scaled**2))


class Contest:
    """For each scenario: both sides' costs, their difference, and how the first stands."""

    def __init__(self, costs: Sequence[tuple[Array, Array]]) -> None:
        self.costs = costs
        self.paired = [paired(*each) for each in costs]
        self.findings = findings(self.paired)
        self.lost = [sum(each.lost[side] for each in self.paired) for side in (0, 1)]
        seed_by_seed = [differences(*each) for each in costs]
        self.by_size = tendency([standardised(each) for each in seed_by_seed])
        self.by_sign = tendency([np.sign(each) for each in seed_by_seed])

    def lead(self) -> tuple[int, bool]:
        """-1 for the first, 1 for the second or 0, and whether only the signs show it."""
        if len(self.findings) == 1:
            (word,) = self.findings
            return word.endswith(BEHIND) - word.endswith(AHEAD), word.startswith(USUALLY)
        side = int(np.sign(self.by_size.mean))
        if side * (self.lost[0] - self.lost[1]) < 0:
            return 0, False
        if self.by_size.p < ALPHA:
            return side, False
        is_usual = self.by_sign.p < SIGN_ALPHA and side * self.by_sign.mean > 0
        return side * is_usual, is_usual


class Conclusion(NamedTuple):
    better: str | None
    sentence: str
    seeds_needed: int | None = None


def conclusion(
    names: tuple[str, str], score: str, contest: Contest, probability: Interval
) -> Conclusion:
    """`score` is in words."""
    both, total = " and ".join(names), len(contest.findings)
    if all(word == IDENTICAL for word in contest.findings):
        return Conclusion(None, f"{both} have the same {score} on every seed.")
    if not any(np.isfinite(side).any() for pair in contest.costs for side in pair):
        return Conclusion(None, f"Neither is better: no run of {both} has a {score}.")
    side, is_usual = contest.lead()
    leads = [sum(word.endswith(way) for word in contest.findings) for way in (AHEAD, BEHIND)]
    if side * ((probability.high < 0.5) - (probability.low > 0.5)) < 0:
        steady, often = names[::-side]
        sentence = (
            f"{steady} has the better mean, but a run of {often} is likelier to be the better"
        )
        return Conclusion(None, f"By {score}, neither is simply better: {sentence}.")
    if side:
        (winner, loser), (ahead, behind) = names[::-side], leads[::-side]
        how = "usually better" if is_usual else "better on balance" if behind else "better"
        counts = f": ahead on {ahead} of {total} scenarios, and behind on {behind or 'none'}"
        if not (ahead or behind):
            counts = f" over the {total} scenarios together, though no single one shows it"
        sentence = f"By {score}, {winner} is {how} than {loser}{counts * (total > 1)}."
        doubt = " A few wild runs leave the mean difference in doubt." * is_usual
        return Conclusion(winner, sentence + doubt)
    return _undecided(names, score, contest, leads)


def _undecided(
    names: tuple[str, str], score: str, contest: Contest, leads: list[int]
) -> Conclusion:
    total, seeds = len(contest.findings), min(len(ours) for ours, _ in contest.costs)
    lost, by_size = contest.lost, contest.by_size
    counts = (
        f"{names[0]} is ahead on {leads[0]} of {total} scenarios, and {names[1]} on {leads[1]}."
    )
    if all(leads):
        return Conclusion(None, f"By {score}, neither is better everywhere: {counts}")
    if by_size.p < ALPHA and np.sign(by_size.mean) * (lost[0] - lost[1]) < 0:
        risky, safe = names if lost[0] > lost[1] else names[::-1]
        return Conclusion(
            None,
            f"By {score}, neither is simply better: {risky} wins on more seeds, but {max(lost)} of "
            f"its runs diverged or failed, against {min(lost)} of {safe}'s.",
        )
    needed = seeds_needed(by_size.effect)
    needed = needed and _rounded_up(max(needed, seeds + 1))
    advice = f"If the difference is as large as it looks, about {needed} `test_seeds` would do."
    if seeds == 1:
        advice = "One seed shows no spread: start with 10 `test_seeds`."
    elif not needed:
        advice = "The difference is so small that no practical number would do."
    doubt = f"the seeds are too few to tell whether {' or '.join(names)} is better"
    sentence = f"By {score}, {doubt} over all. {counts}" if any(leads) else f"By {score}, {doubt}."
    return Conclusion(None, f"{sentence} {advice}", needed)


def _rounded_up(count: int) -> int:
    """To two digits."""
    step = 10 ** max(0, len(str(count)) - 2)
    return step * math.ceil(count / step)
