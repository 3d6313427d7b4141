"""A person's move: which way, how much and how fast. Equations (1), (2) of docs/rows-method.md."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from perfopt.numerics.arrays import Array

# These three values, and those in DIRECTIONS, are by judgement.
SMALLEST_NORM = 0.02  # rounds off the corner that a normalised gradient has at zero
MIXED_RATES = np.array([1 / 3, 1, 3])  # a mixed crowd is three equal parts, at these multiples
STEP_SLOPE = 6.0  # stands in for a step: a steeper slope makes the loss on a sample rough

GOLDEN_RATIO = (np.sqrt(5) - 1) / 2  # its multiples, modulo 1, fill the unit interval evenly


def norm(weights: Array, metric: Array) -> Array:
    """The length of a model's weights, counting each feature by how easily it moves."""
    return np.sqrt(weights**2 @ metric + SMALLEST_NORM**2)


class Direction(NamedTuple):
    """φ(w): the weights, each saturating at `cap`, over their norm to some power.

    Released pickles name this class, and hold its fields by position.
    """

    power: float = 0.0
    cap: float = np.inf
    ease: float = 1.0  # the norm counts a feature by this power of how easily it moves

    def __call__(self, weights: Array, metric: Array) -> Array:
        capped = weights if self.cap == np.inf else np.tanh(weights / self.cap)
        if not self.power:
            return capped
        length = norm(weights, metric**self.ease)
        return capped / length[..., None] ** self.power

    def pull_back(self, weights: Array, metric: Array, vector: Array) -> Array:
        """The gradient in w of vector · φ(w)."""
        counted = metric**self.ease
        length = norm(weights, counted)
        slope = 1.0 if self.cap == np.inf else (1 - np.tanh(weights / self.cap) ** 2) / self.cap
        through_cap = vector * slope / length**self.power
        value = vector @ self(weights, metric)
        through_norm = self.power * value * counted * weights / length**2
        return through_cap - through_norm


PROPORTIONAL = Direction()
NORMALISED = Direction(power=1.0)
DIRECTIONS = (
    PROPORTIONAL,
    Direction(power=0.5),
    *(Direction(power=1.0, ease=ease) for ease in (1.0, 0.0, 2.0)),
    *(Direction(cap=cap) for cap in (0.3, 0.1, 0.02)),
)


class Movers(NamedTuple):
    """g: how much a person moves, from their score before moving and their own eagerness.

    Released pickles name this class, and hold its fields by position.
    """

    kind: str = "everyone"  # or "flagged", "near" or "passing"
    slope: float = 0.0  # positive if it is high scores that people flee
    centre: float = 0.0  # a score; for "passing", the one that people aim at
    reach: float = np.inf  # for "passing": the distance beyond which people do not try
    spread: float = 0.0  # the standard deviation of the logarithm of eagerness
    idle: float = 0.0  # the share of people who never move

    def amount(self, scores: Array, length: Array, eagerness: Array) -> Array:
        """`length` is the norm of the model that gave the scores."""
        if self.kind == "everyone":
            return np.broadcast_to(eagerness, np.broadcast_shapes(scores.shape, eagerness.shape))
        excess = self.slope * (scores - self.centre)
        if self.kind == "flagged":
            return eagerness * expit(excess)
        if self.kind == "near":  # a bell of height 1
            return eagerness * 4 * expit(excess) * expit(-excess)
        distance = excess.clip(0) / length
        # People may aim beyond the threshold, but only those on its wrong side set out.
        flagged = expit(STEP_SLOPE * self.slope * scores) if self.centre else 1.0
        within_reach = expit(STEP_SLOPE * (1 - distance / (self.reach * eagerness)))
        return flagged * distance * within_reach

    def eagerness(self, size: int) -> Array:
        """Zero or log-normal, with mean one, dealt evenly to rows that are in random order."""
        quantiles = (0.5 + np.arange(size) * GOLDEN_RATIO) % 1
        among_active = (quantiles - self.idle) / (1 - self.idle)
        log_normal = np.exp(self.spread * ndtri(among_active.clip(1e-9)))
        values = np.where(among_active > 0, log_normal, 0.0) + 1e-9
        return values / values.mean()


ALIKE = Movers()  # everyone, by the same amount


def remaining(lags: Array, rate: Array, mixed: Array) -> Array:
    """The share of a move that is still to come after `lags` rounds, at an adjustment rate."""
    rates = rate[..., None] * np.where(mixed[..., None], MIXED_RATES, 1)
    return np.exp(-lags[:, None] * rates[..., None, :]).mean(axis=-1)


def lag_weights(rounds: Array, rate: Array | float, mixed: Array | bool) -> Array:
    """The geometric lag of equation (2), as a matrix.

    Entry [t, k] is how much of the reaction to the kth batch's model shows in the tth batch. A
    model stands for all the rounds since the batch that was kept before it, and the first one for
    all of the past.
    """
    lags = (rounds[:, None] - rounds).clip(0)
    left = remaining(np.arange(rounds[-1] + 1), np.asarray(rate), np.asarray(mixed))
    return np.diff(left[..., lags], axis=-1, prepend=0)
