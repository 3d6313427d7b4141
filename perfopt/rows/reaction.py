"""Learn how each class reacts, and take the reaction out of its rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis, Series, weigh
from perfopt.rows.history import History, models_of, rounds_of
from perfopt.rows.means import MeanFit, conclude, fit_means
from perfopt.rows.movers import REFERENCE_ROWS, Replay, choose_movers, impute
from perfopt.rows.shapes import ALIKE, DIRECTIONS, NORMALISED, PROPORTIONAL, Movers

SMALLEST_VARIANCE = 0.01  # a rare category may be absent from a class's rows by chance
PRIOR_ROWS = 20
# The rounds with a wide search, and then every eighth. In between, the form is only adjusted.
SEARCHES, SEARCH_EVERY = (1, 2, 3, 5, 11), 8


class Form(NamedTuple):
    """The choices that one round hands on to the next."""

    hypothesis: Hypothesis
    movers: Movers
    metric: Array
    reacts: bool


class People(NamedTuple):
    """The rows of one class as they would be in the next round if nobody had reacted."""

    rows: Array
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
        return Form(self.fit.hypothesis, self.movers, self.fit.series.metric, self.fit.reacts)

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
        rows = np.vstack([group.rows for group in groups])
        parts = np.split(rows, np.cumsum([len(group.rows) for group in groups])[:-1])
        for part, (shares, _), move, drift in zip(
            parts, guesses, self.fit.moves, self.fit.drifts, strict=True
        ):
            part -= drift + (move if self.movers == ALIKE else np.outer(shares, move))
        weights = np.concatenate([group.weights for group in groups])
        return People(rows, weights, np.concatenate([eagerness for _, eagerness in guesses]))


def learn(history: History, movable: Array, forms: list[Form]) -> list[Reaction]:
    """`forms` are those of the round before, if there was a reaction to fit then."""
    round = history[-1].round
    wide = not forms or round in SEARCHES or (round + 1) % SEARCH_EVERY == 0
    overlap = _overlap(history)
    reactions = []
    for label in (0, 1):
        series = _series(history, label, movable, overlap)
        reaction = None if wide else _adjusted(history, label, series, forms[label])
        if reaction is None or reaction.fit.reacts != forms[label].reacts:
            reaction = _searched(history, label, series)
        reactions.append(reaction)
    return _together(reactions) or reactions


def _searched(history: History, label: int, series: Series) -> Reaction:
    plain = fit_means(series, Hypothesis(), [PROPORTIONAL])
    if not plain.reacts:
        return Reaction(history, label, plain, ALIKE)
    ease = np.abs(np.diag(plain.matrix))
    series = replace(series, metric=ease / (ease.max() + 1e-300))
    replay = Replay(history, label, replace(plain, series=series))
    movers = choose_movers(replay)
    series = replace(series, amounts=replay.amounts(movers).mean(axis=1))
    directions = [NORMALISED] if movers.kind == "passing" else DIRECTIONS
    fit = fit_means(series, plain.hypothesis, directions)
    return Reaction(history, label, fit, movers if fit.reacts else ALIKE)


def _adjusted(history: History, label: int, series: Series, form: Form) -> Reaction:
    series = replace(series, metric=form.metric)
    if form.movers.kind != "everyone":
        rough = conclude(series, form.hypothesis, np.ones(1), np.ones(1))
        series = replace(
            series, amounts=Replay(history, label, rough).amounts(form.movers).mean(axis=1)
        )
    return Reaction(history, label, fit_means(series, form.hypothesis), form.movers)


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
    apart = sum(one.fit.log_evidence for one in reactions)
    if fit.log_evidence + unmoved.strengths.log_evidence[0] < apart:
        return None
    movers = max(reactions, key=lambda one: one.fit.series.counts.sum()).movers
    return [replace(one, fit=fit, movers=movers) for one in reactions]


def _series(history: History, label: int, movable: Array, overlap: float) -> Series:
    groups = [batch.groups[label] for batch in history]
    counts = np.array([group.count for group in groups])
    # Each batch's variance is drawn towards the usual one, as a few rows say little of their own.
    squares = np.array([group.count * group.variance for group in groups])
    variance = squares.sum(axis=0) / max(np.sum(counts - 1), 1)
    variances = (squares + PRIOR_ROWS * variance) / (counts[:, None] - 1 + PRIOR_ROWS)
    return Series(
        rounds=rounds_of(history),
        means=np.array([group.mean for group in groups]),
        counts=counts,
        deviation=np.sqrt(variance + SMALLEST_VARIANCE),
        variances=(variances + SMALLEST_VARIANCE) / (variance + SMALLEST_VARIANCE),
        weights=models_of(history)[:, :-1],
        amounts=np.ones(len(history) - 1),
        metric=movable.astype(float),
        movable=movable,
        overlap=overlap,
    )


def _overlap(history: History) -> float:
    """By how much correlation between the features widens the scatter of a sum of their χ²."""
    rows = np.vstack([group.sample(REFERENCE_ROWS) - group.mean for group in history[0].groups])
    rows = rows / np.sqrt(np.sum(rows**2, axis=0) + 1e-12)
    size, width = rows.shape
    return float(np.sqrt(max(np.sum((rows.T @ rows) ** 2) / width - width / size, 1)))
