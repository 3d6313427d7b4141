"""A model's loss once the crowd has settled: equation (5) of docs/rows-method.md.

The variances that equation (6) penalises are here too.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import entr

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import WeightedClasses, best_intercept, log_loss, ridge
from perfopt.rows.misspecification import Misspecification
from perfopt.rows.reaction import ClassReaction
from perfopt.rows.shapes import norm

NUDGE = 1e-6  # g has many forms, so its slopes are forward differences with this step


@dataclass(frozen=True)
class SettledClass:
    reaction: ClassReaction
    weights: Array  # of its rows, as a share of both classes' rows
    cutoff: float = 0.0  # the threshold that people react to, in log odds

    def direction(self, model: Array) -> Array:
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
        push = matrix @ self.direction(model)
        return float(w @ push), push + self.pull_back(model, w @ matrix)

    def help(self, model: Array) -> float:
        """The shift towards the class's own side."""
        shift, _ = self.shift(model)
        return shift if self.reaction.label else -shift

    def unmoved_scores(self, model: Array) -> Array:
        rows = self.reaction.unmoved.rows
        return rows @ model[:-1].astype(rows.dtype) + float(model[-1])

    def amounts(self, model: Array, unmoved: Array, lengthened: float = 0.0) -> Array:
        """g for each row, from its unmoved score. `lengthened` is added to the model's norm."""
        length = norm(model[:-1], self.reaction.fit.series.metric) + lengthened
        eagerness = self.reaction.unmoved.eagerness
        return self.reaction.movers.amount(unmoved - self.cutoff, length, eagerness)

    def scores(self, model: Array) -> Array:
        """Once people have settled."""
        unmoved = self.unmoved_scores(model)
        return unmoved + self.amounts(model, unmoved) * self.shift(model)[0]

    def next_scores(self, model: Array) -> Array:
        """After one round, when people are only on their way."""
        fit, unmoved = self.reaction.fit, self.unmoved_scores(model)
        amounts = self.amounts(model, unmoved)
        mean_amount = amounts.mean() + 1e-12
        carried, speed = fit.by_rate.carried[0], fit.by_rate.speed[0]
        lagged = carried + speed * mean_amount * self.direction(model)
        mean_shift = model[:-1] @ fit.matrix @ lagged
        return unmoved + amounts * float(mean_shift / mean_amount)

    def still_to_come(self, model: Array) -> tuple[float, Array]:
        """Roughly the mean of `scores` less `next_scores`, and its gradient in w."""
        fit = self.reaction.fit
        shift, shift_gradient = self.shift(model)
        left = (1 - fit.by_rate.speed[0, 0]) * fit.series.amounts[-1]
        carried = fit.matrix @ fit.by_rate.carried[0]
        return float(left * shift - model[:-1] @ carried), left * shift_gradient - carried

    def loss(self, model: Array) -> tuple[float, Array]:
        """This class's part of equation (5), and its gradient."""
        rows, kind = self.reaction.unmoved.rows, self.reaction.movers.kind
        unmoved = self.unmoved_scores(model)
        shift, shift_gradient = self.shift(model)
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
            nudged = self.amounts(model, unmoved + NUDGE)
            slopes *= 1 + shift * (nudged - amounts) / NUDGE
        gradient += slopes.astype(rows.dtype) @ rows
        return float(self.weights @ losses), np.append(gradient, slopes.sum())

    def posterior_variance(self, model: Array) -> tuple[float, Array]:
        """Of the mean score, from what is not known of B and the rate. With its gradient."""
        fit, w = self.reaction.fit, model[:-1]
        if not fit.reacts:
            return 0.0, np.zeros_like(model)
        by_rate, amount = fit.by_rate, fit.series.amounts[-1]
        drive = amount * self.direction(model)

        # The rows were moved back by the same B, so its error cancels at their mean h.
        excess = drive - by_rate.mean_lagged[0]
        diagonal_variance = by_rate.diagonal_variance[0]
        crossed = fit.cross_covariance @ excess
        by_feature = diagonal_variance * excess**2 + fit.cross_rows * (excess @ crossed)
        from_matrix = w**2 @ by_feature

        # An error in the rate counts for one round only, after which it is seen.
        next_lagged = by_rate.carried + by_rate.speed * drive
        moves = by_rate.diagonal * (next_lagged - by_rate.mean_lagged)
        gaps = moves - moves[0]
        weighted_errors = by_rate.probabilities * (gaps @ w)
        from_rate = weighted_errors @ gaps @ w

        # Half the gradient: through the drive, and then with w's direct part.
        by_drive = w**2 * diagonal_variance * excess + (w**2 @ fit.cross_rows) * crossed
        responses = by_rate.diagonal * by_rate.speed
        by_drive += w * (weighted_errors @ (responses - responses[0]))
        direct = w * by_feature + weighted_errors @ gaps
        half_gradient = direct + amount * self.pull_back(model, by_drive)
        return from_matrix + from_rate, np.append(2 * half_gradient, 0)


class SettledLoss:
    """The plug-in performative risk, of both classes and with the ridge."""

    def __init__(self, reactions: list[ClassReaction], alpha: float, share: float) -> None:
        """`share` is that of the second class."""
        self.classes = [
            SettledClass(one, one.unmoved.weights * total / one.unmoved.weights.sum())
            for one, total in zip(reactions, (1 - share, share), strict=True)
        ]
        self.alpha, self.share = alpha, share
        self.constant_loss = float(entr(share) + entr(1 - share))  # of the best constant guess
        shared = reactions[0].fit is reactions[1].fit
        self.misspecifications = [Misspecification(one.fit, shared) for one in reactions]

    def at(self, cutoff: float) -> "SettledLoss":
        """With another threshold."""
        other = copy.copy(self)
        other.classes = [replace(one, cutoff=cutoff) for one in self.classes]
        return other

    def weighted_scores(self, model: Array) -> WeightedClasses:
        return [(one.scores(model), one.weights) for one in self.classes]

    def __call__(self, model: Array, penalty: float = 0.0) -> tuple[float, Array]:
        """Plus `penalty` times the posterior variance of the mean scores. With its gradient."""
        value, gradient = ridge(model, self.alpha)
        for one in self.classes:
            loss, slope = one.loss(model)
            value, gradient = value + loss, gradient + slope
            if penalty:
                variance, slope = one.posterior_variance(model)
                weight = penalty * one.weights.sum()
                value, gradient = value + weight * variance, gradient + weight * slope
        return value, gradient

    def misspecification_variance(self, model: Array) -> tuple[float, Array]:
        """Of the mean scores, if the reaction has another form. With its gradient."""
        value, gradient = 0.0, np.zeros_like(model)
        for one, misspecification in zip(self.classes, self.misspecifications, strict=True):
            variance, slope = misspecification.variance(model[:-1])
            value += one.weights.sum() * variance
            gradient[:-1] += one.weights.sum() * slope
        return value, gradient

    def pending(self, model: Array) -> tuple[float, Array]:
        """The mean square of the shift that is still to come after a round, and its gradient."""
        value, gradient = 0.0, np.zeros_like(model)
        for one in self.classes:
            gap, slope = one.still_to_come(model)
            value += one.weights.sum() * gap**2
            gradient[:-1] += 2 * one.weights.sum() * gap * slope
        return value, gradient

    def of_scores(self, scores: list[Array]) -> float:
        """The log loss, without the ridge, of each class's scores."""
        return sum(
            float(one.weights @ log_loss(own, one.reaction.label)[0])
            for one, own in zip(self.classes, scores, strict=True)
        )

    def with_best_intercept(self, model: Array) -> Array:
        """For the next round, with who moves held as it is under `model`."""
        scores = [(one.next_scores(model) - model[-1], one.weights) for one in self.classes]
        return np.append(model[:-1], best_intercept(scores))

    def common_shift(self, model: Array) -> tuple[float, Array]:
        """Roughly the mean shift of everyone's score, and its gradient."""
        value, gradient = 0.0, np.zeros(len(model) - 1)
        for one in self.classes:
            part = one.weights.sum() * one.reaction.fit.series.amounts[-1]
            shift, slope = one.shift(model)
            value, gradient = value + part * shift, gradient + part * slope
        return value, gradient

    def centred(self, model: Array) -> Array:
        """With the common shift added to the intercept."""
        return np.append(model[:-1], model[-1] + self.common_shift(model)[0])

    def uncentred(self, centred: Array) -> Array:
        """The inverse of `centred`."""
        return np.append(centred[:-1], centred[-1] - self.common_shift(centred)[0])
