"""The loss of a model once the crowd has settled under it: equations (5), (6) of docs/rows.md."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import ROUGH, curvature, log_loss, minimise, ridge
from perfopt.rows.reaction import Reaction
from perfopt.rows.shapes import norm

NUDGE = 1e-6  # for the slopes of g, which has many forms
BEND = 0.2  # a typical p(1 − p): noise of variance v in the scores costs about BEND·v/2


@dataclass(frozen=True)
class SettledClass:
    reaction: Reaction
    weights: Array  # of its rows, as a share of both classes' rows

    def push(self, model: Array) -> Array:
        """B·φ(w): the move of a person with g = 1."""
        fit = self.reaction.fit
        return fit.matrix @ fit.hypothesis.direction(model[:-1], fit.series.metric)

    def shift_gradient(self, model: Array) -> Array:
        """Of w·B·φ(w), which that move adds to the score."""
        fit, w = self.reaction.fit, model[:-1]
        pull_back = fit.hypothesis.direction.pull_back
        return self.push(model) + pull_back(w, fit.series.metric, w @ fit.matrix)

    def unmoved_scores(self, model: Array) -> Array:
        return self.reaction.people.rows @ model[:-1] + model[-1]

    def amounts(self, model: Array) -> Array:
        length = norm(model[:-1], self.reaction.fit.series.metric)
        eagerness = self.reaction.people.eagerness
        return self.reaction.movers.amount(self.unmoved_scores(model), length, eagerness)

    def scores(self, model: Array) -> Array:
        return self.unmoved_scores(model) + self.amounts(model) * (model[:-1] @ self.push(model))

    def loss(self, model: Array) -> tuple[float, Array]:
        rows, _, eagerness = self.reaction.people
        movers, metric, w = self.reaction.movers, self.reaction.fit.series.metric, model[:-1]
        unmoved, length, shift = self.unmoved_scores(model), norm(w, metric), w @ self.push(model)
        amounts = movers.amount(unmoved, length, eagerness)
        losses, slopes = log_loss(unmoved + amounts * shift, self.reaction.label)
        slopes *= self.weights

        # The model acts through the size of the move, through who moves, and directly.
        gradient = (slopes @ amounts) * self.shift_gradient(model)
        if movers.kind == "passing":
            by_length = (movers.amount(unmoved, length + NUDGE, eagerness) - amounts) / NUDGE
            gradient += shift * (slopes @ by_length) * metric * w / length
        if movers.kind != "everyone":
            by_score = (movers.amount(unmoved + NUDGE, length, eagerness) - amounts) / NUDGE
            slopes *= 1 + shift * by_score
        return self.weights @ losses, np.append(gradient + slopes @ rows, slopes.sum())

    @cached_property
    def usual_drive(self) -> Array:
        """The mean of h over the rows. An error in B cancels for a model with this drive."""
        fit = self.reaction.fit
        return np.average(fit.smoothed, axis=0, weights=fit.series.counts)

    def doubt(self, model: Array) -> tuple[float, Array]:
        """The posterior variance of the class's mean settled score."""
        fit, w = self.reaction.fit, model[:-1]
        if not fit.reacts:
            return 0.0, np.zeros_like(model)
        direction, metric, amount = fit.hypothesis.direction, fit.series.metric, fit.series.amounts
        novelty = amount[-1] * direction(w, metric) - self.usual_drive
        crossed = fit.cross_doubt @ novelty
        variances = fit.own_variance * novelty**2 + fit.cross_rows * (novelty @ crossed)
        by_novelty = w**2 * fit.own_variance * novelty + (w**2 @ fit.cross_rows) * crossed
        gradient = w * variances + amount[-1] * direction.pull_back(w, metric, by_novelty)
        return w**2 @ variances, np.append(2 * gradient, 0)


class SettledLoss:
    def __init__(self, reactions: list[Reaction], alpha: float) -> None:
        total = sum(reaction.people.weights.sum() for reaction in reactions)
        self.classes = [SettledClass(one, one.people.weights / total) for one in reactions]
        self.alpha = alpha

    def __call__(self, model: Array) -> tuple[float, Array]:
        """Averaged over what is not known of B, so that a model is not bet on a guess."""
        value, gradient = ridge(model, self.alpha)
        for one in self.classes:
            price = one.weights.sum() * BEND / 2
            (loss, slope), (doubt, doubt_slope) = one.loss(model), one.doubt(model)
            value += loss + price * doubt
            gradient += slope + price * doubt_slope
        return value, gradient

    def best_model(self, last: Array) -> Array:
        """The minimum near the last model, or near the blind one if that does better."""
        if not any(one.reaction.fit.reacts for one in self.classes):
            start = last
        else:
            start = min(last, np.zeros_like(last), key=lambda model: self(model)[0])
        rows = [(one.reaction.people.rows, one.weights) for one in self.classes]
        shifts = np.array(
            [
                one.reaction.fit.series.amounts[-1] * one.shift_gradient(start)
                for one in self.classes
            ]
        )
        return minimise(self, start, curvature(rows, start, self.alpha, shifts), ROUGH)
