"""Everything about a log that should make its owner less sure of the advice."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from perfopt.advice.advice import Advice
from perfopt.advice.doubts import confounding
from perfopt.advice.doubts.best_and_present import about_each_group, about_the_gain
from perfopt.advice.doubts.flaws import MOST_NAMED, Doubt, decisions_named, flaws
from perfopt.advice.problem import list_in_yaml
from perfopt.advice.starter import Sense, are_twins, sense_of
from perfopt.errors import listed
from perfopt.inputs.controls import Controls
from perfopt.inputs.explanations import explained
from perfopt.inputs.variation import (
    moved_together,
    never_varied,
    tied_to_controls,
    variation_doubts,
)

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
        *about_the_gain(advice),
        *about_each_group(advice),
        *flaws(advice),
    ]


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
    if moved := decisions_named(advice, confounding.following_earlier(rows)):
        sign = "followed earlier results, so"
    elif fit.identified and (moved := decisions_named(advice, confounding.following_coming(rows))):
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
    moved = decisions_named(advice, np.any([link.decisions for link in named], axis=0))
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
        yield Doubt(
            kind, message, decisions=decisions_named(advice, concerned[kind](decisions, region))
        )
    yield from _about_the_controls(advice)


def _about_the_shapes(advice: Advice) -> Iterator[Doubt]:
    if against := decisions_named(advice, advice.fit.against_shape):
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
    if names := decisions_named(advice, tied.any(axis=1)):
        columns = [controls.names[owner] for owner in np.unique(controls.owners[tied.any(axis=0)])]
        message = (
            f"{listed(names)} moved together with {listed(columns)}, so the log can hardly tell "
            "their effects apart. Vary the decision by itself; or if a control only repeats it, "
            "remove that."
        )
        yield Doubt("moved_together", message, decisions=names, columns=columns)
