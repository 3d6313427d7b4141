"""The loss of a model once the crowd has settled under it: equations (5), (6) of docs/rows.md."""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import log_loss, ridge
from perfopt.rows.novelty import Novelty
from perfopt.rows.reaction import Reaction
from perfopt.rows.shapes import norm

# Noise of variance v in the scores costs about v/2 times the mean of p(1 − p), which is about a
# third of the loss.
PRICE_OF_VARIANCE = 1 / 6
NUDGE = 1e-6  # for the slopes of g, which has many forms


@dataclass(frozen=True)
class SettledClass:
    reaction: Reaction
    weights: Array  # of its rows, as a share of both classes' rows

    def drive(self, model: Array) -> Array:
        """φ(w)."""
        fit = self.reaction.fit
        return fit.hypothesis.direction(model[:-1], fit.series.metric)

    def pull_back(self, model: Array, vector: Array) -> Array:
        """The gradient in w of vector · φ(w)."""
        fit = self.reaction.fit
        return fit.hypothesis.direction.pull_back(model[:-1], fit.series.metric, vector)

    def shift(self, model: Array) -> tuple[float, Array]:
        """w·B·φ(w), which a person with g = 1 adds to their score, and its gradient."""
        w, matrix = model[:-1], self.reaction.fit.matrix
        push = matrix @ self.drive(model)
        return float(w @ push), push + self.pull_back(model, w @ matrix)

    def help(self, model: Array) -> float:
        """The shift towards the class's own side."""
        return self.shift(model)[0] * (2 * self.reaction.label - 1)

    def unmoved_scores(self, model: Array) -> Array:
        rows = self.reaction.people.rows
        return rows @ model[:-1].astype(rows.dtype) + float(model[-1])

    def amounts(self, model: Array, unmoved: Array, lengthened: float = 0.0) -> Array:
        length = norm(model[:-1], self.reaction.fit.series.metric) + lengthened
        return self.reaction.movers.amount(unmoved, length, self.reaction.people.eagerness)

    def scores(self, model: Array) -> Array:
        unmoved = self.unmoved_scores(model)
        return unmoved + self.amounts(model, unmoved) * self.shift(model)[0]

    def next_scores(self, model: Array) -> Array:
        """After one round, when people are only on their way."""
        fit, unmoved = self.reaction.fit, self.unmoved_scores(model)
        amounts = self.amounts(model, unmoved)
        mean = amounts.mean() + 1e-12
        smoothed = fit.by_rate.carried[0] + fit.by_rate.gain[0] * mean * self.drive(model)
        return unmoved + amounts * float(model[:-1] @ fit.matrix @ smoothed / mean)

    def still_to_come(self, model: Array) -> tuple[float, Array]:
        """Roughly the mean of `scores` less `next_scores`, and its gradient in w."""
        fit, (shift, slope) = self.reaction.fit, self.shift(model)
        share = (1 - fit.by_rate.gain[0, 0]) * fit.series.amounts[-1]
        carried = fit.matrix @ fit.by_rate.carried[0]
        return float(share * shift - model[:-1] @ carried), share * slope - carried

    def loss(self, model: Array) -> tuple[float, Array]:
        rows, kind = self.reaction.people.rows, self.reaction.movers.kind
        unmoved, (shift, shift_gradient) = self.unmoved_scores(model), self.shift(model)
        if kind != "everyone":
            unmoved = unmoved.astype(float)  # for the differences below
        amounts = self.amounts(model, unmoved)
        losses, slopes = log_loss(unmoved + amounts * shift, self.reaction.label)
        slopes = slopes * self.weights

        # The model acts through the size of the move, through who moves, and directly.
        gradient = (slopes @ amounts) * shift_gradient
        if kind == "passing":
            metric, w = self.reaction.fit.series.metric, model[:-1]
            by_length = (self.amounts(model, unmoved, NUDGE) - amounts) / NUDGE
            gradient += shift * (slopes @ by_length) * metric * w / norm(w, metric)
        if kind != "everyone":
            slopes *= 1 + shift * (self.amounts(model, unmoved + NUDGE) - amounts) / NUDGE
        gradient += slopes.astype(rows.dtype) @ rows
        return float(self.weights @ losses), np.append(gradient, slopes.sum())

    def variance(self, model: Array) -> tuple[float, Array]:
        """Of the class's mean score, from what is not known of B and of the rate."""
        fit, w = self.reaction.fit, model[:-1]
        if not fit.reacts:
            return 0.0, np.zeros_like(model)
        by_rate, amount = fit.by_rate, fit.series.amounts[-1]
        drive = amount * self.drive(model)

        # An error in B cancels for a model with the usual drive.
        novelty = drive - by_rate.usual[0]
        crossed = fit.cross_doubt @ novelty
        variances = by_rate.own_variance[0] * novelty**2 + fit.cross_rows * (novelty @ crossed)
        by_drive = w**2 * by_rate.own_variance[0] * novelty + (w**2 @ fit.cross_rows) * crossed

        # An error in the rate counts for one round only, after which it is seen.
        moves = by_rate.own * (by_rate.carried + by_rate.gain * drive - by_rate.usual)
        gaps, gains = moves - moves[0], by_rate.own * by_rate.gain
        errors = by_rate.chances * (gaps @ w)
        by_drive += w * (errors @ (gains - gains[0]))

        gradient = w * variances + errors @ gaps + amount * self.pull_back(model, by_drive)
        return w**2 @ variances + errors @ gaps @ w, np.append(2 * gradient, 0)


class SettledLoss:
    def __init__(self, reactions: list[Reaction], alpha: float, share: float) -> None:
        """`share` is that of the second class."""
        self.classes = [
            SettledClass(one, one.people.weights * total / one.people.weights.sum())
            for one, total in zip(reactions, (1 - share, share), strict=True)
        ]
        self.alpha, self.blind_loss = alpha, float(entr(share) + entr(1 - share))
        shared = reactions[0].fit is reactions[1].fit
        self.novelties = [Novelty(one.fit, shared) for one in reactions]

    def risk(self, model: Array) -> tuple[float, Array]:
        """The variance of the scores if the reaction has another form, and its gradient."""
        value, gradient = 0.0, np.zeros_like(model)
        for one, novelty in zip(self.classes, self.novelties, strict=True):
            variance, slope = novelty.variance(model[:-1])
            value += one.weights.sum() * variance
            gradient[:-1] += one.weights.sum() * slope
        return value, gradient

    def lag(self, model: Array) -> tuple[float, Array]:
        """The mean square of what is still to come after a round, and its gradient."""
        value, gradient = 0.0, np.zeros_like(model)
        for one in self.classes:
            gap, slope = one.still_to_come(model)
            value += one.weights.sum() * gap**2
            gradient[:-1] += 2 * one.weights.sum() * gap * slope
        return value, gradient

    def __call__(self, model: Array, price: float = 0.0) -> tuple[float, Array]:
        """With a `price` for variance, so that a model is not bet on a guess."""
        value, gradient = ridge(model, self.alpha)
        for one in self.classes:
            loss, slope = one.loss(model)
            value, gradient = value + loss, gradient + slope
            if price:
                (variance, slope), cost = one.variance(model), price * one.weights.sum()
                value, gradient = value + cost * variance, gradient + cost * slope
        return value, gradient

    def of_scores(self, scores: list[Array]) -> float:
        """The log loss, without the ridge, of each class's scores."""
        return sum(
            float(one.weights @ log_loss(own, one.reaction.label)[0])
            for one, own in zip(self.classes, scores, strict=True)
        )

    def common_shift(self, model: Array) -> tuple[float, Array]:
        """Roughly the mean shift of everyone's score, and its gradient."""
        value, gradient = 0.0, np.zeros(len(model) - 1)
        for one in self.classes:
            part = one.weights.sum() * one.reaction.fit.series.amounts[-1]
            shift, slope = one.shift(model)
            value, gradient = value + part * shift, gradient + part * slope
        return value, gradient

    def centred(self, model: Array, sign: int = 1) -> Array:
        """With the common shift added to the intercept; or, with a `sign` of −1, taken out."""
        return np.append(model[:-1], model[-1] + sign * self.common_shift(model)[0])
