"""Everything about a log that should make its owner less sure of the advice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.doubts import confounding
from perfopt.advice.doubts.flaws import MOST_NAMED, Doubt, flaws, in_groups
from perfopt.advice.problem import list_in_yaml
from perfopt.advice.starter import Sense, are_twins, sense_of
from perfopt.advice.wording import goal_label
from perfopt.errors import listed
from perfopt.fit.estimate import losses
from perfopt.inputs.controls import Controls
from perfopt.inputs.explanations import explained
from perfopt.inputs.variation import (
    ROUNDING,
    moved_together,
    never_varied,
    tied_to_controls,
    variation_doubts,
)
from perfopt.numerics.arrays import Array
from perfopt.numerics.hull import Hull


@dataclass(frozen=True)
class DoubtThresholds:
    """When the present counts as unusual, and the best as untried. All by judgement."""

    recent_steps: int = 13  # against which the last may be unusual: a quarter, if they are weeks
    unusual_z: float = 3.0  # standard deviations of the recent steps
    noticeable: float = 0.02  # of a range: decisions that differ by less are as good as the same
    extrapolation: float = 0.05  # of a range: how far past all that was tried it begins
    apart: float = 0.25  # ranges tried: how far from every mixture of the rows it begins
    usual_swings: float = (
        2.0  # standard deviations of the goal; a gain within them is in proportion
    )
    off_share: float = 0.3  # of the recent steps, in which a decision that runs in bursts is off


THRESHOLDS = DoubtThresholds()
# As a control, a column that reacts would hide the effect. By its name it surely does, or may.
EARNINGS = (Sense.PROFIT, Sense.REVENUE)
PERHAPS_RESULTS = (Sense.BY_PRODUCT, Sense.UNITS, Sense.SALES, Sense.RESULT)


@lru_cache(maxsize=1)  # the text and the page both ask
def find_doubts(advice: Advice) -> list[Doubt]:
    """The gravest first."""
    return [
        *_about_confounding(advice),
        *_about_the_fit(advice),
        *_about_the_shapes(advice),
        *_about_the_gain(advice),
        *_about_each_group(advice),
        *flaws(advice),
    ]


def _named(advice: Advice, which: Array) -> list[str]:
    return np.array(advice.problem.decisions, object)[which].tolist()


def _about_confounding(advice: Advice) -> Iterator[Doubt]:
    log, fit = advice.log, advice.fit
    places = confounding.latest(list(log.groups.values()))
    phases = 2 * np.pi * np.outer(log.steps[places], 1 / np.array(fit.seasons))
    controls = [confounding.as_numbers(column) for _, column in log.controls.iloc[places].items()]
    group_ends = [part.stop for part in log.groups.values()]
    rows = confounding.LatestSteps(
        group=np.searchsorted(group_ends, places, side="right"),
        decisions=log.decisions[places],
        readings=log.readings[places],
        fit_residuals=(log.readings - fit.fitted)[places],
        context=np.hstack([np.sin(phases), np.cos(phases), *controls]),
    )
    unused = log.unused[[n for n in log.unused if sense_of(n) not in EARNINGS]].iloc[places]
    decisions = pd.DataFrame(rows.decisions, unused.index, advice.problem.decisions)
    links = [
        link
        for link in confounding.confounders(rows, unused)
        if not any(are_twins(unused[link.column], own, rows.group) for _, own in decisions.items())
    ]
    yield from _about_unused_columns(advice, sorted(links, key=lambda link: -link.strength))
    if moved := _named(advice, confounding.following_earlier(rows)):
        sign = "followed earlier results, so"
    elif fit.identified and (moved := _named(advice, confounding.following_coming(rows))):
        sign = (
            "changed ahead of the results. That may be a late reaction; but if you expected them,"
        )
    else:
        return
    message = (
        f"{listed(moved)} {sign} cause and effect may be mixed up, and the intervals too narrow. "
        "If you recorded what the decisions went by, add that to `controls`."
    )
    yield Doubt("follows_results", message, decisions=moved)


def _about_unused_columns(advice: Advice, links: list[confounding.Link]) -> Iterator[Doubt]:
    # Impressions that copy a channel's spend are what it bought.
    links = [
        link for link in links if not (link.is_copy and sense_of(link.column) is Sense.EXPOSURE)
    ]
    causes = [link for link in links if sense_of(link.column) not in PERHAPS_RESULTS]
    if not (named := (causes or links)[:MOST_NAMED]):
        return
    columns = [link.column for link in named]
    moved = _named(advice, np.any([link.decisions for link in named], axis=0))
    moves, it = ("moves", "it") if len(columns) == 1 else ("move", "each")
    line = f"`controls: {list_in_yaml([*advice.problem.controls, *columns])}`"
    if causes:
        remedy = (
            f"The advice may then be wrong. Unless {it} is itself a result of your decisions, give"
        )
    else:
        remedy = (
            f"If {it} is a result too, as its name suggests, that is harmless, and as a control "
            "it would hide the effect. If not, give"
        )
    message = (
        f"{listed(columns)} {moves} with the results and with {listed(moved)}. {remedy} {line}."
    )
    yield Doubt("unused_column", message, decisions=moved, columns=columns)


def _about_the_fit(advice: Advice) -> Iterator[Doubt]:
    fit, region, decisions = advice.fit, advice.region, advice.log.decisions
    sentences = variation_doubts(decisions, region, advice.problem.decisions)
    if fit.reason == "groups_compete":
        yield Doubt(fit.reason, explained(fit.reason))
    elif not fit.identified and not (fit.reason == "not_varied" and sentences):
        reason = explained(fit.reason)
        yield Doubt("not_identified", f"the log cannot show yet how people react: {reason}")
    concerned = {"never_varied": never_varied, "moved_together": moved_together}
    for kind, message in sentences.items():
        yield Doubt(kind, message, decisions=_named(advice, concerned[kind](decisions, region)))
    yield from _about_the_controls(advice)


def _about_the_shapes(advice: Advice) -> Iterator[Doubt]:
    if against := _named(advice, advice.fit.against_shape):
        message = (
            f"the log speaks against the `shape` of {listed(against)}, which the advice keeps to. "
            f"It must hold for {listed(advice.log.observed, MOST_NAMED)}; if not, remove it."
        )
        yield Doubt("against_shape", message, decisions=against)
    if advice.fit.rests_on_shape:
        message = (
            "the log alone hardly shows that the spend does anything, so the gain rests on "
            "`shape: diminishing`. Try it in small steps, with `max_move`."
        )
        yield Doubt("rests_on_shape", message)


def _about_the_controls(advice: Advice) -> Iterator[Doubt]:
    log = advice.log
    controls = Controls.of(log.controls)
    group = np.repeat(range(len(log.groups)), [len(each.log.rows) for each in advice.groups])
    tied = tied_to_controls(log.decisions, controls.matrix, group) & advice.region.free[:, None]
    if names := _named(advice, tied.any(axis=1)):
        columns = [controls.names[owner] for owner in np.unique(controls.owners[tied.any(axis=0)])]
        message = (
            f"{listed(names)} moved together with {listed(columns)}, so the log can hardly tell "
            "their effects apart. Vary the decision by itself; or if a control only repeats it, "
            "remove that."
        )
        yield Doubt("moved_together", message, decisions=names, columns=columns)


def _about_the_gain(advice: Advice) -> Iterator[Doubt]:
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


def _about_each_group(advice: Advice) -> Iterator[Doubt]:
    for kind, (test, sentence) in OF_A_GROUP.items():
        applies = np.array([test(group) for group in advice.groups])
        if applies.any():
            names = _named(advice, applies.max(axis=0))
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
    in_bursts = (recent == 0).mean(axis=0) >= THRESHOLDS.off_share
    stands_out = in_bursts | (distance > THRESHOLDS.unusual_z * recent[:-1].std(axis=0))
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
