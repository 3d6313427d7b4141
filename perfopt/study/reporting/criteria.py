"""The tests that claims are made of. Each takes a scenario's outcomes by algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perfopt.environments.oscillating import Oscillating
from perfopt.numerics.arrays import Array, dot
from perfopt.simulation.scores import FOUND, NEAR, estimate, gap_of_mean, unit
from perfopt.study.comparison.paired import AHEAD, BEHIND, USUALLY, findings, paired
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import Outcome
from perfopt.study.store.rankings import Ranking

Outcomes = dict[str, Outcome]

STANDARD_ERRORS = 2  # that a lead must exceed: the usual two-sided 5% test
LEVEL = 0.005  # of |OPT|: about what fitting one batch of 2,000 rows leaves by chance
COMPARISON_KEY = f"""\
*Ahead* and *behind* are by a paired t test at 5%. Any other
difference is *level* if it is under {LEVEL:.1%} of OPT in a step, and else *unclear*."""


class Finding(NamedTuple):
    holds: bool
    measured: str


Criterion = Callable[[Outcomes], Finding]


def within(algorithm: str, share: float) -> Criterion:
    def criterion(outcomes: Outcomes) -> Finding:
        gap = outcomes[algorithm].gap().mean
        return Finding(gap <= share, f"{label(algorithm)} {gap:.1%} from OPT")

    return criterion


def finds(algorithm: str) -> Criterion:
    return within(algorithm, FOUND)


def near_optimal(algorithm: str) -> Criterion:
    return within(algorithm, NEAR)


def fails(criterion: Criterion) -> Criterion:
    def opposite(outcomes: Outcomes) -> Finding:
        holds, measured = criterion(outcomes)
        return Finding(not holds, measured)

    return opposite


def lead(lower: Array, higher: Array, what: str) -> Finding:
    """Whether `lower` is ahead by more than two standard errors of the paired difference."""
    if len(lower) != len(higher):
        raise KeyError("the seeds cannot be paired")
    with np.errstate(invalid="ignore"):
        mean, sem = estimate(higher - lower)
    if not np.isfinite(mean):
        return Finding(bool(np.isfinite(lower).all()), f"{what}: some runs diverged")
    return Finding(mean > STANDARD_ERRORS * sem, f"{what} {mean:+.3g} ± {sem:.2g}")


def comparison(ours: Outcome, theirs: Outcome, score: str) -> str:
    """One word for how `ours` stands. Every page means by it what COMPARISON_KEY says."""
    (word,) = findings([paired(ours.costs(Ranking(score)), theirs.costs(Ranking(score)))])
    if word.endswith((AHEAD, BEHIND)):
        return word.removeprefix(USUALLY)
    # One bad run makes a large difference that is still within two standard errors.
    steps = ours.steps if score == "regret" else 1
    difference = abs(ours.estimate(score).mean - theirs.estimate(score).mean) / steps
    return "level" if difference <= LEVEL * unit(ours.opt) else "unclear"


def ahead(first: str, second: str) -> Criterion:
    def criterion(outcomes: Outcomes) -> Finding:
        lower, higher = (outcomes[name].runs["final_loss"] for name in (first, second))
        return lead(lower, higher, f"lead on {label(second)}")

    return criterion


def sooner(first: str, second: str) -> Criterion:
    """A run that never comes within 5% of OPT counts as needing every step."""

    def criterion(outcomes: Outcomes) -> Finding:
        needed = [
            np.minimum(outcomes[a].runs["arrival"], outcomes[a].steps) for a in (first, second)
        ]
        return lead(needed[0], needed[1], f"deployments saved on {label(second)}")

    return criterion


def improves(algorithm: str, score: str = "final_loss", on: str = "first_loss") -> Criterion:
    def criterion(outcomes: Outcomes) -> Finding:
        runs = outcomes[algorithm].runs
        return lead(runs[score], runs[on], f"{label(algorithm)} gains")

    return criterion


def finds_after(algorithm: str, deployments: int) -> Criterion:
    def criterion(outcomes: Outcomes) -> Finding:
        outcome = outcomes[algorithm]
        gap = float(gap_of_mean(outcome.curves["loss"][0, deployments], outcome.opt))
        return Finding(gap <= FOUND, f"{gap:.1%} from OPT after {deployments}")

    return criterion


def ends_at_stab(algorithm: str) -> Criterion:
    """Within 5% of STAB, and nearer to it than to OPT."""

    def criterion(outcomes: Outcomes) -> Finding:
        outcome = outcomes[algorithm]
        loss, stab = outcome.estimate("final_loss").mean, outcome.landmarks["stab_loss"]
        holds = abs(loss - stab) <= min(FOUND * abs(stab), abs(loss - outcome.opt.mean()))
        return Finding(holds, f"{loss:.4f}, STAB {stab:.4f}")

    return criterion


def about_a_tenth_worse(algorithm: str) -> Criterion:
    def criterion(outcomes: Outcomes) -> Finding:
        gap = outcomes[algorithm].gap().mean
        return Finding(0.05 <= gap < 0.15, f"{gap:.1%} above OPT")

    return criterion


def held_path(steps: int = 32) -> tuple[Array, Array]:
    """The means of a two-dimensional oscillating population under one model, and their limit."""
    environment, theta = Oscillating(d=2), np.ones((1, 2))
    means = [np.array([[1.0, -0.5]])]
    for _ in range(steps):
        means.append(environment.step(theta, means[-1]))
    return np.concatenate(means), environment.settled(theta)[0]


def changes_sides(outcomes: Outcomes) -> Finding:
    means, limit = held_path()
    flips = dot(means[1:] - limit, means[:-1] - limit) < 0
    return Finding(bool(flips.all()), f"changes sides on {flips.sum()} of {len(flips)} steps")
