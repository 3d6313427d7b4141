"""How far the weights may go in one round: a trust region, and the first steps from an old model.

A reaction that was learned near one model says little of distant ones, and two forms that fit the
batches equally well can disagree wildly there. Only the weights of features that may move count.
"""

from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.history import KeptBatches, models_of
from perfopt.rows.logistic import WeightedClasses, plain_loss


class TrustRegion(NamedTuple):
    """The radius bounds the change of the standardised weights. By judgement."""

    growth: float = 2.0  # the next radius is this multiple of the last step ...
    memory: float = 0.5  # ... or this share of the last radius ...
    least: float = 0.05  # ... or this share of the weights' norm, whichever is most


class FirstSteps(NamedTuple):
    """After a model that people have settled under. By judgement."""

    toward_refit: float = 0.5  # the share of the way, in the first round
    # Retraining may be at rest, and show nothing. Smaller weights are safe, and show the reaction.
    first_shrinkage: float = 0.05
    shrinkage: float = 0.3  # after that, until the models have varied by ...
    enough_variation: float = 0.35  # ... this much: four rounds of that shrinkage
    # A small weight may be that of a feature which is very easy to change. So in each of the first
    # rounds, a weight goes only this far beyond the range from zero to what has been deployed.
    margins: tuple[float, ...] = (0.0, 0.03, 0.06, 0.1, 0.15, 0.2)


REGION = TrustRegion()
FIRST = FirstSteps()


def within(radius: float, last: Array, wanted: Array, movable: Array) -> Array:
    """As much of the way from `last` to `wanted` as the radius allows."""
    length = _length(wanted - last, movable)
    return wanted if length <= radius else last + (wanted - last) * radius / length


def next_radius(radius: float, last: Array, model: Array, movable: Array) -> float:
    remembered = REGION.memory * radius if radius < np.inf else 0.0
    step = _length(model - last, movable)
    return max(
        REGION.growth * step, remembered, REGION.least * _length(model, np.ones_like(movable))
    )


def _length(model: Array, movable: Array) -> float:
    return float(np.linalg.norm(model[:-1][movable]))


def variation(history: KeptBatches, movable: Array) -> float:
    """The sum of the models' squared distances from the first, over its squared norm."""
    seen = models_of(history)[:, :-1][:, movable]
    return float(np.sum((seen - seen[0]) ** 2) / (seen[0] @ seen[0])) if seen[0].any() else np.inf


def first_step(old: Array, refit: Array, classes: WeightedClasses, alpha: float) -> Array:
    """The refit suits people who have settled under the old model, and they will not stay there."""
    loss = plain_loss(classes, alpha)
    gain = loss(old)[0] - loss(refit)[0]
    optimism = len(old) * sum(weights @ weights for _, weights in classes)  # Akaike's
    real_share = 1 - optimism / max(gain, optimism)
    return old + FIRST.toward_refit * real_share * (refit - old)


def wary(model: Array, history: KeptBatches, movable: Array) -> Array:
    """Midstream, hold the first models near the old one or nearer zero. Others pass as they are."""
    rounds, seen = len(history) - 1, models_of(history)[:, :-1]
    weights = model[:-1]
    if seen[0].any() and rounds < len(FIRST.margins):
        low, high = np.minimum(seen.min(axis=0), 0), np.maximum(seen.max(axis=0), 0)
        weights = weights.clip(low - FIRST.margins[rounds], high + FIRST.margins[rounds])
    if variation(history, movable) < FIRST.enough_variation:
        kept = 1 - (FIRST.shrinkage if rounds else FIRST.first_shrinkage)
        # Weights that are smaller than the old ones already need less of it.
        ratio = np.linalg.norm(seen[0, movable]) / (np.linalg.norm(weights[movable]) + 1e-12)
        weights = weights * np.clip(kept * ratio, kept, 1)
    return np.append(np.where(movable, weights, model[:-1]), model[-1])
