"""Doubts about each group's best and present decisions, and the gain between them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.doubts.flaws import Doubt, decisions_named, in_groups
from perfopt.advice.wording import goal_label
from perfopt.errors import listed
from perfopt.fit.estimate import losses
from perfopt.inputs.variation import (
    ROUNDING,
)
from perfopt.numerics.arrays import Array
from perfopt.numerics.hull import Hull


@dataclass(frozen=True)
class DoubtThresholds:
    """When the present counts as unusual, and the best as untried. All by judgement."""

    recent_steps: int = 13  # against which the last may be unusual: a quarter, if they are weeks
    usual_steps: int = 52  # which show how much a decision varies
    unusual_z: float = 3.0  # standard deviations of the usual steps
    noticeable: float = 0.02  # of a range: decisions that differ by less are as good as the same
    extrapolation: float = 0.05  # of a range: how far past all that was tried it begins
    apart: float = 0.25  # ranges tried: how far from every mixture of the rows it begins
    usual_swings: float = (
        2.0  # standard deviations of the goal; a gain within them is in proportion
    )
    off_share: float = 0.3  # of the usual steps, in which a decision that runs in bursts is off


THRESHOLDS = DoubtThresholds()


def about_the_gain(advice: Advice) -> Iterator[Doubt]:
    applies = np.array([_is_out_of_proportion(group) for group in advice.groups])
    if applies.any():
        where, groups = in_groups(advice, applies)
        message = (
            f"the gain{where} is out of proportion to all that {goal_label(advice)} has done in "
            "the log. Do not count on it, and move in small steps, with `max_move`."
        )
        yield Doubt("out_of_proportion", message, groups=groups)


def _is_out_of_proportion(group: GroupAdvice) -> bool:
    """More than the goal's whole range; or more than both its usual size and its usual swings."""
    log = group.log
    if not np.isfinite(group.gain.value):
        return False
    goals = losses(log.objective, log.decisions, log.readings)
    if not (goals := goals[np.isfinite(goals) & ~group.discounted]).size:
        return False
    usual = max(abs(goals.mean()), THRESHOLDS.usual_swings * goals.std())
    return bool(group.gain.value > min(np.ptp(goals), usual))


def about_each_group(advice: Advice) -> Iterator[Doubt]:
    for kind, (test, sentence) in OF_A_GROUP.items():
        applies = np.array([test(group) for group in advice.groups])
        if applies.any():
            names = decisions_named(advice, applies.max(axis=0))
            where, groups = in_groups(advice, applies.max(axis=1))
            message = sentence.format(names=listed(names), where=where)
            yield Doubt(kind, message, decisions=names, groups=groups)


def _breaks_the_rules(group: GroupAdvice) -> Array:
    last, region = group.log.decisions[-1], group.region
    return np.abs(region.relaxed.nearest(last[None])[0] - last) > ROUNDING * region.box.width


def _is_unusual(group: GroupAdvice) -> Array:
    """The last row, as what the best is compared with. To be on or off is never unusual."""
    problem, steps = group.problem, THRESHOLDS.recent_steps
    recent = group.log.decisions[-steps - 1 :]
    if problem.compare_with > 1 or len(recent) <= steps or not group.fit.identified:
        return np.zeros(recent.shape[1], bool)
    distance = np.abs(recent[-1] - recent[:-1].mean(axis=0))
    # So few steps would too often seem quiet, or off, by chance.
    longer = group.log.decisions[-THRESHOLDS.usual_steps - 1 : -1]
    in_bursts = (longer == 0).mean(axis=0) >= THRESHOLDS.off_share
    stands_out = in_bursts | (distance > THRESHOLDS.unusual_z * longer.std(axis=0))
    matters = distance > THRESHOLDS.noticeable * group.region.box.width
    return stands_out & matters & ~np.isin(problem.decisions, list(problem.switches))


def _is_untried(group: GroupAdvice) -> Array:
    tried, room = group.log.decisions, THRESHOLDS.extrapolation * group.region.box.width
    beyond = (group.best < tried.min(axis=0) - room) | (group.best > tried.max(axis=0) + room)
    gap = np.abs(Hull(tried).gaps(group.best[None])[0])
    if np.linalg.norm(gap) > THRESHOLDS.apart:  # each may have been tried, and yet not together
        beyond |= gap > gap.max() / 2
    return beyond & group.region.free & group.fit.identified


def _is_at_a_limit(group: GroupAdvice) -> Array:
    """Where a wider limit could exist: not for on and off, nor below a spend of nothing."""
    box, best, problem = group.region.box, group.best, group.problem
    at_limit = ((best <= box.low) & (box.low != 0)) | (best >= box.high)
    is_known = np.isfinite(group.effects.value) & group.region.free
    return at_limit & is_known & ~np.isin(problem.decisions, list(problem.switches))


OF_A_GROUP: dict[str, tuple[Callable[[GroupAdvice], Array], str]] = {
    "outside_limits": (
        _breaks_the_rules,
        "the last row{where} breaks the limits, constraints or holds in {names}. The next decision "
        "keeps to them, even if that takes more than max_move.",
    ),
    "unusual_present": (
        _is_unusual,
        "the last row{where} is unusual in {names}, and the gain and effects start from it. To "
        f"start from a recent average, give `compare_with: {THRESHOLDS.recent_steps}`.",
    ),
    "untried": (
        _is_untried,
        "the best decision{where} goes beyond all that was tried of {names}, alone or together, "
        "so the gain is an extrapolation.",
    ),
    "at_limit": (
        _is_at_a_limit,
        "the best decision{where} is at a limit of {names}; a wider one may do better.",
    ),
}
