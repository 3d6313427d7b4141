"""Learn how each class reacts, and take the reaction out of its rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis, Series, weigh
from perfopt.rows.history import History
from perfopt.rows.means import MeanFit, at_one_rate, conclude, first_guess, fit_means
from perfopt.rows.movers import Replay, impute, likely_movers
from perfopt.rows.series import series_of
from perfopt.rows.shapes import ALIKE, DIRECTIONS, NORMALISED, Movers

SURE_OF_A_DIFFERENCE = 2.5  # standard errors
PRICE_OF_TWO_RATES, PRICE_OF_CHANGE = 5.0, 3.0  # in log evidence
LAST_HASTY_ROUND = 5  # until then, a change of form is free
# The rounds with a wide search, and then every eighth. In between, the form is only adjusted.
SEARCHES, SEARCH_EVERY = (1, 2, 3, 5, 11), 8


class Form(NamedTuple):
    """The choices that one round hands on to the next."""

    hypothesis: Hypothesis
    movers: Movers
    metric: Array
    reacts: bool
    shares_drift: bool  # with the other class


class People(NamedTuple):
    """The rows of one class as they would be in the next round if nobody had reacted."""

    rows: Array  # in single precision, which is enough and twice as fast
    weights: Array
    eagerness: Array


@dataclass(frozen=True)
class Reaction:
    """Of one class."""

    history: History
    label: int
    fit: MeanFit
    movers: Movers

    @property
    def form(self) -> Form:
        fit, series = self.fit, self.fit.series
        return Form(
            fit.hypothesis, self.movers, series.metric, fit.reacts, bool(series.shared.any())
        )

    @cached_property
    def people(self) -> People:
        """Equation (4) of docs/rows.md."""
        groups = [batch.groups[self.label] for batch in self.history]
        guesses = [(np.ones(len(group.rows)),) * 2 for group in groups]
        if self.movers != ALIKE:
            guesses[0] = guesses[0][0], self.movers.eagerness(len(groups[0].rows))
            guesses[1:] = impute(
                Replay(self.history, self.label, self.fit), self.movers, groups[1:]
            )
        rows = np.vstack([group.rows for group in groups], dtype=np.float32)
        parts = np.split(rows, np.cumsum([len(group.rows) for group in groups])[:-1])
        for part, (shares, _), move, drift in zip(
            parts, guesses, self.fit.moves, self.fit.drifts, strict=True
        ):
            part -= drift + (move if self.movers == ALIKE else np.outer(shares, move))
        weights = np.concatenate([group.weights for group in groups])
        eagerness = np.concatenate([eagerness for _, eagerness in guesses], dtype=np.float32)
        return People(rows, weights, eagerness)


def learn(history: History, movable: Array, forms: list[Form]) -> list[Reaction]:
    """`forms` are those of the round before, if there was a reaction to fit then."""
    round = history[-1].round
    wide = not forms or round in SEARCHES or (round + 1) % SEARCH_EVERY == 0
    found: dict[int, Reaction] = {}
    for label, series in _in_order(history, movable, forms):
        options = [series, *_less_drift(series, [one.fit for one in found.values()])]
        if not wide:
            series = options[-1 if forms[label].shares_drift else 0]
            found[label] = _adjusted(history, label, series, forms[label])
        if wide or found[label].fit.reacts != forms[label].reacts:
            last = forms[label].hypothesis if forms else Hypothesis()
            plain = [fit_means(one, first_guess(one, last)) for one in options]
            found[label] = _searched(history, label, max(plain, key=lambda fit: fit.log_posterior))
            if round > LAST_HASTY_ROUND and forms:
                held = options[-1 if forms[label].shares_drift else 0]
                found[label] = _or_as_before(found[label], held, forms[label])
    reactions = [found[0], found[1]]
    return _together(reactions) or _at_one_pace(reactions) or reactions


def refits(history: History, movable: Array, forms: list[Form]) -> list[Reaction]:
    """Under the forms just as they are."""
    found: dict[int, Reaction] = {}
    for label, series in _in_order(history, movable, forms):
        form = forms[label]
        options = [series, *_less_drift(series, [one.fit for one in found.values()])]
        series = _driven(history, label, options[-1 if form.shares_drift else 0], form)
        found[label] = Reaction(history, label, conclude(series, form.hypothesis), form.movers)
    return [found[0], found[1]]


def _in_order(history: History, movable: Array, forms: list[Form]) -> list[tuple[int, Series]]:
    """A class that has been still comes first, as it may show the other's drift."""
    both = series_of(history, movable)
    if not forms:
        return list(enumerate(both))
    pairs = [(label, replace(both[label], metric=forms[label].metric)) for label in (0, 1)]
    return pairs[::-1] if forms[0].reacts and not forms[1].reacts else pairs


def _less_drift(series: Series, others: list[MeanFit]) -> list[Series]:
    drifts = [fit.drifts for fit in others if not fit.reacts and fit.drifts.any()]
    return [replace(series, shared=one) for one in drifts]


def _searched(history: History, label: int, plain: MeanFit) -> Reaction:
    """From a first fit, in which everyone moves."""
    if not plain.reacts:
        return Reaction(history, label, plain, ALIKE)
    series = replace(plain.series, metric=_metric(plain))
    everyone = fit_means(series, plain.hypothesis, DIRECTIONS)
    for _ in range(2 if everyone.hypothesis.direction.power else 0):  # the norm depends on B
        series = replace(series, metric=_metric(everyone))
        everyone = fit_means(series, everyone.hypothesis._replace(cross=0.0), DIRECTIONS)
    replay = Replay(history, label, everyone)
    fits, costs = {}, likely_movers(replay)
    for movers in costs:
        driven = replace(series, amounts=replay.amounts(movers).mean(axis=1))
        directions = [NORMALISED] if movers.kind == "passing" else DIRECTIONS
        alike = movers.kind == "everyone"
        fits[movers] = everyone if alike else fit_means(driven, plain.hypothesis, directions)
    # The means and the spread about them both have a say.
    movers = max(fits, key=lambda one: fits[one].log_posterior - costs[one] / 2)
    return Reaction(history, label, fits[movers], movers if fits[movers].reacts else ALIKE)


def _or_as_before(new: Reaction, series: Series, form: Form) -> Reaction:
    """A form that has served must be clearly beaten, as another one may extrapolate wildly."""
    if not form.reacts or form.movers.kind != new.movers.kind:
        return new
    old = _adjusted(new.history, new.label, series, form._replace(movers=new.movers))
    return new if new.fit.log_posterior > old.fit.log_posterior + PRICE_OF_CHANGE else old


def _metric(fit: MeanFit) -> Array:
    """How easily each feature moves, relative to the easiest."""
    ease = np.abs(fit.by_rate.own[0])
    return ease / (ease.max() + 1e-300)


def _adjusted(history: History, label: int, series: Series, form: Form) -> Reaction:
    fit = fit_means(_driven(history, label, series, form), form.hypothesis)
    return Reaction(history, label, fit, form.movers)


def _driven(history: History, label: int, series: Series, form: Form) -> Series:
    """With the mean amounts that the form implies."""
    if form.movers.kind == "everyone":
        return series
    replay = Replay(history, label, conclude(series, form.hypothesis))
    return replace(series, amounts=replay.amounts(form.movers).mean(axis=1))


def _together(reactions: list[Reaction]) -> list[Reaction] | None:
    """One reaction for both classes, if that explains their means better than two.

    Otherwise the noise in the difference of two estimates would look like a way to part them.
    """
    if not all(one.fit.reacts and one.movers.kind == "everyone" for one in reactions):
        return None
    first, second = (one.fit.series for one in reactions)
    noises = [np.mean(1 / one.counts) * one.deviation**2 for one in (first, second)]
    share = noises[0] / sum(noises)  # makes the pooled mean independent of the difference
    counts = first.counts + second.counts
    pooled = replace(
        first,
        means=first.means + share * (second.means - first.means),
        counts=counts,
        variances=(first.variances + second.variances) / 2,
        deviation=np.sqrt(noises[1] * share / np.mean(1 / counts)),
    )
    counts = 1 / (1 / first.counts + 1 / second.counts)
    difference = replace(
        pooled,
        means=second.means - first.means,
        counts=counts,
        deviation=np.sqrt(sum(noises) / np.mean(1 / counts)),
    )
    unmoved = weigh(replace(difference, amounts=0 * first.amounts), [Hypothesis()])
    if weigh(difference, [reactions[1].fit.hypothesis]).strengths.reacts[0] > 0.999:
        return None
    fit = fit_means(pooled, reactions[1].fit.hypothesis)
    if abs(_contrast(difference, fit.moves)) > SURE_OF_A_DIFFERENCE:
        return None
    apart = sum(one.fit.log_evidence for one in reactions)
    if fit.log_evidence + unmoved.strengths.log_evidence[0] < apart:
        return None
    movers = max(reactions, key=lambda one: one.fit.series.counts.sum()).movers
    return [replace(one, fit=fit, movers=movers) for one in reactions]


def _contrast(difference: Series, moves: Array) -> float:
    """The z-score of one class making a multiple of the other's moves."""
    centred = moves - np.average(moves, axis=0, weights=difference.counts)
    weights = difference.counts[:, None] * centred / difference.deviation**2
    return float(np.sum(weights * difference.means) / np.sqrt(np.sum(weights * centred) + 1e-300))


def _at_one_pace(reactions: list[Reaction]) -> list[Reaction] | None:
    """The same rate and trend for both classes, unless the means speak against it.

    A class that moves little says little of its own rate, and a slow one extrapolates far.
    """
    if not all(one.fit.reacts for one in reactions):
        return None
    apart = [one.fit for one in reactions]
    trend = max(fit.hypothesis.trend for fit in apart)
    fits = at_one_rate(*((fit.series, fit.hypothesis._replace(trend=trend)) for fit in apart))
    loss = sum(fit.log_evidence for fit in apart) - sum(fit.log_evidence for fit in fits)
    if loss > PRICE_OF_TWO_RATES or not all(fit.reacts for fit in fits):
        return None
    return [replace(one, fit=fit) for one, fit in zip(reactions, fits, strict=True)]
