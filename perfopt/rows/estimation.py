"""Estimate how each class reacts: the means give B, φ and the rate, and the rows give g."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import KeptBatches
from perfopt.rows.means import MeanFit, fit_given
from perfopt.rows.movers import likely_movers
from perfopt.rows.pooling import one_rate, one_reaction
from perfopt.rows.reaction import ClassReaction, Form
from perfopt.rows.replay import Replay
from perfopt.rows.search import first_guess, fit_means, log_posterior
from perfopt.rows.series import Series, series_of
from perfopt.rows.shapes import ALIKE, DIRECTIONS, NORMALISED


class FormSearch(NamedTuple):
    """When the form is sought afresh. In other rounds it is only adjusted. By judgement."""

    early_rounds: tuple[int, ...] = (1, 2, 3, 5, 11)  # the first batch is round 0
    every: int = 8  # and at each batch whose number is a multiple of this
    last_free_round: int = 5  # until then, a change of form has no penalty
    change_penalty: float = 3.0  # in log posterior
    metric_updates: int = 2  # a normalised φ depends on B, so the two are fitted in turn


SEARCH = FormSearch()


def estimate_reactions(
    history: KeptBatches, movable: Array, forms: list[Form]
) -> list[ClassReaction]:
    """One for each class. `forms` are those of the round before, if it had any."""
    round = history[-1].round
    afresh = not forms or round in SEARCH.early_rounds or (round + 1) % SEARCH.every == 0
    found: dict[int, ClassReaction] = {}
    for label, series in _in_order(history, movable, forms):
        versions = _versions(series, found)
        if not afresh:
            form = forms[label]
            adjusted = _adjusted(history, label, _version_in(form, versions), form)
            if adjusted.fit.reacts == form.reacts:
                found[label] = adjusted
                continue
        last = forms[label].hypothesis if forms else Hypothesis()
        first_fits = [fit_means(one, first_guess(one, last)) for one in versions]
        found[label] = _searched(history, label, max(first_fits, key=log_posterior))
        if forms and round > SEARCH.last_free_round:
            form = forms[label]
            found[label] = _or_as_before(found[label], _version_in(form, versions), form)
    reactions = [found[0], found[1]]
    return one_reaction(reactions) or one_rate(reactions) or reactions


def refits(history: KeptBatches, movable: Array, forms: list[Form]) -> list[MeanFit]:
    """Each class's means, under the forms just as they are."""
    found: dict[int, ClassReaction] = {}
    for label, series in _in_order(history, movable, forms):
        form = forms[label]
        version = _version_in(form, _versions(series, found))
        fit = fit_given(_with_amounts(history, label, version, form), form.hypothesis)
        found[label] = ClassReaction(history, label, fit, form.movers)
    return [found[0].fit, found[1].fit]


def _in_order(history: KeptBatches, movable: Array, forms: list[Form]) -> list[tuple[int, Series]]:
    """A class that has been still comes first, as it may show the other's drift."""
    both = series_of(history, movable)
    if not forms:
        return list(enumerate(both))
    pairs = [(label, replace(both[label], metric=forms[label].metric)) for label in (0, 1)]
    return pairs[::-1] if forms[0].reacts and not forms[1].reacts else pairs


def _versions(series: Series, found: dict[int, ClassReaction]) -> list[Series]:
    """The series as it is, and then less the other class's drift, if that class only drifts."""
    fits = [one.fit for one in found.values()]
    drifts = [fit.drifts for fit in fits if not fit.reacts and fit.drifts.any()]
    return [series, *(replace(series, shared=one) for one in drifts)]


def _version_in(form: Form, versions: list[Series]) -> Series:
    return versions[-1] if form.shares_drift else versions[0]


def _searched(history: KeptBatches, label: int, first_fit: MeanFit) -> ClassReaction:
    """Choose φ and g, from a first fit in which everyone moves."""
    if not first_fit.reacts:
        return ClassReaction(history, label, first_fit, ALIKE)
    series = replace(first_fit.series, metric=_metric(first_fit))
    everyone = fit_means(series, first_fit.hypothesis, DIRECTIONS)
    if everyone.hypothesis.direction.power:
        for _ in range(SEARCH.metric_updates):
            series = replace(series, metric=_metric(everyone))
            everyone = fit_means(series, everyone.hypothesis._replace(cross=0.0), DIRECTIONS)

    replay = Replay(history, label, everyone)
    chi_squared = likely_movers(replay)
    fits = {}
    for movers in chi_squared:
        if movers.kind == "everyone":
            fits[movers] = everyone
            continue
        driven = replace(series, amounts=replay.pushed(movers).amounts.mean(axis=1))
        directions = [NORMALISED] if movers.kind == "passing" else DIRECTIONS
        fits[movers] = fit_means(driven, first_fit.hypothesis, directions)
    # The means and the spread about them both count.
    movers = max(fits, key=lambda one: log_posterior(fits[one]) - chi_squared[one] / 2)
    fit = fits[movers]
    return ClassReaction(history, label, fit, movers if fit.reacts else ALIKE)


def _or_as_before(new: ClassReaction, series: Series, form: Form) -> ClassReaction:
    """A form that has served must be clearly beaten, as another one may extrapolate wildly."""
    if not form.reacts or form.movers.kind != new.movers.kind:
        return new
    old = _adjusted(new.history, new.label, series, form._replace(movers=new.movers))
    beaten = log_posterior(new.fit) > log_posterior(old.fit) + SEARCH.change_penalty
    return new if beaten else old


def _metric(fit: MeanFit) -> Array:
    """How easily each feature moves, relative to the easiest."""
    ease = np.abs(fit.by_rate.diagonal[0])
    return ease / (ease.max() + 1e-300)


def _adjusted(history: KeptBatches, label: int, series: Series, form: Form) -> ClassReaction:
    """With the form's φ and g, but the prior scales and the adjustment rate fitted again."""
    fit = fit_means(_with_amounts(history, label, series, form), form.hypothesis)
    return ClassReaction(history, label, fit, form.movers)


def _with_amounts(history: KeptBatches, label: int, series: Series, form: Form) -> Series:
    """With the mean of g that the form implies under each model."""
    if form.movers.kind == "everyone":
        return series
    replay = Replay(history, label, fit_given(series, form.hypothesis))
    return replace(series, amounts=replay.pushed(form.movers).amounts.mean(axis=1))
