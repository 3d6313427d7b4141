"""Choose the model to deploy: the lowest settled loss, with caution."""

from functools import partial

import numpy as np
from scipy.special import expit

from perfopt.numerics.arrays import Array
from perfopt.rows.logistic import Loss, curvature, minimise, plain_loss
from perfopt.rows.settled import PRICE_OF_VARIANCE, SettledLoss

# A reaction may help a model. Count on at most this multiple of the help that the deployed model
# had, and this share of its loss besides, or the search would seek out the errors in B.
MORE_HELP, SOME_HELP = 2.0, 0.01
# In the next round, a model may lose this share of its settled lead on one that sees no features.
SACRIFICE = 0.5
PRICES_OF_LAG = 2.0 ** np.arange(-13, -1)  # tried in turn, until it loses no more


def best_model(settled: SettledLoss, deployed: Array, last: Array) -> Array:
    """Search near the last model, or near the blind one if that does better.

    The search is over centred models: the intercept has to follow the common shift, which would
    bend the valley.
    """
    last_loss = settled.of_scores([one.scores(last) for one in settled.classes])
    start = settled.centred(last if last_loss < np.log(2) else np.zeros_like(last))
    size = min(last_loss, np.log(2))
    usual_price = PRICE_OF_VARIANCE * size
    rows = [(one.reaction.people.rows, one.weights) for one in settled.classes]
    unmoved = plain_loss(rows, settled.alpha)

    def hopeful(centred: Array, price: float = usual_price) -> tuple[float, Array]:
        value, gradient = settled(settled.centred(centred, -1), price)
        gradient[:-1] -= gradient[-1] * settled.common_shift(centred)[1]
        return value, gradient

    def help_for(centred: Array) -> float:
        return unmoved(centred)[0] - hopeful(centred, price=0)[0]

    shifts = [one.reaction.fit.series.amounts[-1] * one.shift(start)[1] for one in settled.classes]
    shifts = np.array(shifts) - settled.common_shift(start)[1]
    hessian = curvature(rows, start, settled.alpha, shifts)
    best = minimise(hopeful, start, hessian)

    allowed = MORE_HELP * max(help_for(settled.centred(deployed)), 0) + SOME_HELP * size
    softness = SOME_HELP * size / 4
    helped = any(one.help(best) > 0 for one in settled.classes) and help_for(best) > allowed

    def wary(centred: Array) -> tuple[float, Array]:
        value, gradient = hopeful(centred)
        if helped:  # a smooth maximum of the two losses
            floor, floor_gradient = unmoved(centred)
            excess = (floor - allowed - value) / softness
            value += softness * np.logaddexp(0, excess)
            gradient += expit(excess) * (floor_gradient - gradient)
        risk, slope = settled.risk(centred)
        return value + usual_price * risk, gradient + usual_price * slope

    # Each model seen is a well in the risk, so the search above went without it.
    best = minimise(wary, min(best, start, key=lambda one: wary(one)[0]), hessian)
    return settled.centred(_safe_on_the_way(settled, wary, best, hessian), -1)


def _safe_on_the_way(settled: SettledLoss, loss: Loss, centred: Array, hessian: Array) -> Array:
    """Lean less on moves that are still to come, if the next round would be bad without them."""

    def patient(centred: Array, price: float) -> tuple[float, Array]:
        (value, gradient), (lag, slope) = loss(centred), settled.lag(centred)
        return value + price * lag, gradient + price * slope

    for price in PRICES_OF_LAG:
        model = settled.centred(centred, -1)
        later = settled.of_scores([one.scores(model) for one in settled.classes])
        soon = settled.of_scores([one.next_scores(model) for one in settled.classes])
        if soon <= later + SACRIFICE * max(settled.blind_loss - later, 0) + 1e-3:
            break
        centred = minimise(partial(patient, price=price), centred, hessian)
    return centred
