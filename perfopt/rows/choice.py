"""Choose the model to deploy: equation (6) of docs/rows-method.md, and two safeguards."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import LossWithGradient, curvature, minimise, plain_loss
from perfopt.rows.settled import SettledLoss

COIN_LOSS = np.log(2)  # the log loss of the model whose weights and intercept are all zero
# Noise of variance v in the scores costs about v/2 times the mean of p(1 − p), which is about a
# third of the loss.
VARIANCE_PENALTY = 1 / 6


class HelpLimit(NamedTuple):
    """How far a reaction may be counted on to lower the loss. By judgement.

    Without a limit, the search would seek out the errors in B.
    """

    growth: float = 2.0  # a multiple of the help that the deployed model had ...
    loss_share: float = 0.01  # ... plus this share of the loss
    softness: float = 0.25  # the width of the limit's rounded corner, over that second part


class NextRoundLimit(NamedTuple):
    """How much worse a model may do in the next round than once settled. By judgement."""

    lead_share: float = 0.5  # of its settled lead on a constant guess ...
    slack: float = 1e-3  # ... plus this much log loss
    # On the moves that are still to come. They are tried in turn, until the limit is kept.
    penalties: Array = 2.0 ** np.arange(-13, -1)


HELP = HelpLimit()
NEXT_ROUND = NextRoundLimit()


def best_model(settled: SettledLoss, deployed: Array, last: Array) -> Array:
    """Search near the last model, or near zero if that does better.

    The search is over centred models: the intercept has to follow the common shift, which would
    bend the valley.
    """
    last_loss = settled.of_scores([one.scores(last) for one in settled.classes])
    start = settled.centred(last if last_loss < COIN_LOSS else np.zeros_like(last))
    typical_loss = min(last_loss, COIN_LOSS)
    variance_penalty = VARIANCE_PENALTY * typical_loss
    rows = [(one.reaction.unmoved.rows, one.weights) for one in settled.classes]
    unmoved_loss = plain_loss(rows, settled.alpha)

    @cache  # the two searches start at the same points
    def plug_in_loss_at(point: tuple[float, ...], penalty: float) -> tuple[float, Array]:
        centred = np.array(point)
        value, gradient = settled(settled.uncentred(centred), penalty)
        gradient[:-1] -= gradient[-1] * settled.common_shift(centred)[1]
        return value, gradient

    def plug_in_loss(centred: Array, penalty: float = variance_penalty) -> tuple[float, Array]:
        return plug_in_loss_at(tuple(centred), penalty)

    def help_for(centred: Array) -> float:
        return unmoved_loss(centred)[0] - plug_in_loss(centred, penalty=0)[0]

    # Each model seen is a well in the misspecification variance, so a first search goes without.
    hessian = curvature(rows, start, settled.alpha, _shift_gradients(settled, start))
    best = minimise(plug_in_loss, start, hessian)

    free_help = HELP.loss_share * typical_loss
    softness = HELP.softness * free_help
    is_helped = any(one.help(best) > 0 for one in settled.classes)
    past_help = max(help_for(settled.centred(deployed)), 0) if is_helped else 0
    allowed_help = HELP.growth * past_help + free_help
    limits_help = is_helped and help_for(best) > allowed_help

    def cautious_loss(centred: Array) -> tuple[float, Array]:
        value, gradient = plug_in_loss(centred)
        if limits_help:  # a smooth maximum with the unmoved loss less the allowed help
            unmoved, unmoved_gradient = unmoved_loss(centred)
            excess = (unmoved - allowed_help - value) / softness
            value += softness * np.logaddexp(0, excess)
            gradient = gradient + expit(excess) * (unmoved_gradient - gradient)
        variance, slope = settled.misspecification_variance(centred)
        return value + variance_penalty * variance, gradient + variance_penalty * slope

    start = min(best, start, key=lambda one: cautious_loss(one)[0])
    best = minimise(cautious_loss, start, hessian)
    return settled.uncentred(_safe_on_the_way(settled, cautious_loss, best, hessian))


def _shift_gradients(settled: SettledLoss, model: Array) -> Array:
    """(2, d): of each class's mean shift, less the common shift."""
    own = [one.reaction.fit.series.amounts[-1] * one.shift(model)[1] for one in settled.classes]
    return np.array(own) - settled.common_shift(model)[1]


def _safe_on_the_way(
    settled: SettledLoss, loss: LossWithGradient, centred: Array, hessian: Array
) -> Array:
    """Lean less on moves that are still to come, if the next round would be bad without them."""

    def penalised(centred: Array, penalty: float) -> tuple[float, Array]:
        value, gradient = loss(centred)
        pending, slope = settled.pending(centred)
        return value + penalty * pending, gradient + penalty * slope

    for penalty in NEXT_ROUND.penalties:
        model = settled.uncentred(centred)
        settled_loss = settled.of_scores([one.scores(model) for one in settled.classes])
        next_loss = settled.of_scores([one.next_scores(model) for one in settled.classes])
        lead = max(settled.constant_loss - settled_loss, 0)
        if next_loss <= settled_loss + NEXT_ROUND.lead_share * lead + NEXT_ROUND.slack:
            break
        centred = minimise(partial(penalised, penalty=penalty), centred, hessian)
    return centred
