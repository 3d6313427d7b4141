"""The parts of a person's move, equations (1) and (2) of docs/rows.md: which way, who, how fast."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from perfopt.numerics.arrays import Array

SMALLEST_NORM = 0.02  # rounds off the corner that a normalised gradient has at zero
MIXED_SPEEDS = np.array([1 / 3, 1, 3])  # a mixed crowd is three equal parts, at these multiples
EDGE = 6.0  # the slope that stands in for a step: a steeper one makes the loss on a sample rough


def norm(weights: Array, metric: Array) -> Array:
    """The length of a model's weights, counting each feature by how easily it moves."""
    return np.sqrt(weights**2 @ metric + SMALLEST_NORM**2)


class Direction(NamedTuple):
    """φ(w): the weights, each saturating at `cap`, over their norm to some power."""

    power: float = 0.0
    cap: float = np.inf
    ease: float = 1.0  # the norm counts a feature by this power of how easily it moves

    def __call__(self, weights: Array, metric: Array) -> Array:
        capped = weights if self.cap == np.inf else np.tanh(weights / self.cap)
        if not self.power:
            return capped
        return capped / norm(weights, metric**self.ease)[..., None] ** self.power

    def pull_back(self, weights: Array, metric: Array, vector: Array) -> Array:
        """The gradient in w of vector · φ(w)."""
        counted = metric**self.ease
        length = norm(weights, counted)
        slope = 1.0 if self.cap == np.inf else (1 - np.tanh(weights / self.cap) ** 2) / self.cap
        through_norm = self.power * (vector @ self(weights, metric)) * counted * weights / length**2
        return vector * slope / length**self.power - through_norm


PROPORTIONAL, NORMALISED = Direction(), Direction(power=1.0)
DIRECTIONS = (
    PROPORTIONAL,
    Direction(power=0.5),
    *(Direction(power=1.0, ease=ease) for ease in (1.0, 0.0, 2.0)),
    *(Direction(cap=cap) for cap in (0.3, 0.1, 0.02)),
)


class Movers(NamedTuple):
    """g: how much a person moves, from their score before moving and their own eagerness."""

    kind: str = "everyone"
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
        if self.kind == "near":
            return eagerness * 4 * expit(excess) * expit(-excess)
        distance = excess.clip(0) / length
        flagged = expit(EDGE * self.slope * scores) if self.centre else 1.0
        return flagged * distance * expit(EDGE * (1 - distance / (self.reach * eagerness)))

    def eagerness(self, size: int) -> Array:
        """Zero or log-normal, with mean one, dealt evenly to rows that are in random order."""
        quantiles = (0.5 + np.arange(size) * (np.sqrt(5) - 1) / 2) % 1
        active = (quantiles - self.idle) / (1 - self.idle)
        values = np.exp(self.spread * ndtri(active.clip(1e-9))) * (active > 0) + 1e-9
        return values / values.mean()


ALIKE = Movers()


def remaining(lags: Array, rate: Array, mixed: Array) -> Array:
    """The share of a move that is still to come after `lags` rounds."""
    rates = rate[..., None] * np.where(mixed[..., None], MIXED_SPEEDS, 1)
    return np.exp(-lags[:, None] * rates[..., None, :]).mean(axis=-1)


def memory(rounds: Array, rate: Array | float, mixed: Array | bool) -> Array:
    """a[t, k]: how much of the reaction to the kth model shows in the tth batch after the first.

    A model stands for all the rounds since the batch that was kept before it.
    """
    lags = (rounds[1:, None] - rounds).clip(0)
    left = remaining(np.arange(rounds[-1] + 1), np.asarray(rate), np.asarray(mixed))
    return np.diff(left[..., lags], axis=-1)
