"""Bases for the curve that a reading follows in one decision or control."""

from functools import cached_property

import numpy as np

from perfopt.numerics.arrays import Array

CURVE_LENGTH = 1.0  # over which a free curve keeps its direction, in halves of the range tried
LOG_SHIFT = 0.1  # of the largest amount, added before the logarithm of one that comes near 0
HALF_SATURATIONS = np.array([4.0, 1.2, 0.35])  # in multiples of the usual amount
MOST_REMEMBERED = 200  # of the values seen


def parabola(x: Array) -> Array:
    return x**2 - 1 / 3


class Axis:
    """One quantity, as x from −1 to 1 over the values seen. Its bases take x of shape (n, 1)."""

    def __init__(self, values: Array, knots: int) -> None:
        self.low, self.high, self.knots = values.min(), values.max(), knots
        self.middle, self.half = (self.high + self.low) / 2, (self.high - self.low) / 2
        self.usual = values[values > self.low].mean()
        seen = np.unique(self.placed(values))
        kept = np.linspace(0, len(seen) - 1, min(len(seen), MOST_REMEMBERED))
        self.seen = seen[kept.round().astype(int)]

    def placed(self, values: Array) -> Array:
        return (values - self.middle) / self.half

    def distance(self, x: Array) -> Array:
        """From the nearest value seen."""
        above = np.searchsorted(self.seen, x).clip(1, len(self.seen) - 1)
        return np.minimum(np.abs(x - self.seen[above]), np.abs(x - self.seen[above - 1]))

    @property
    def is_amount(self) -> bool:
        """Whether it is never negative, and varies enough for a logarithm to differ from a line."""
        return bool(0 <= self.low < 0.8 * self.high)

    def powers(self, x: Array) -> Array:
        """A fractional polynomial: the logarithm and the inverse square, each from −1 to 1. They
        follow a constant elasticity, which levels off where a parabola would turn back."""
        shift = LOG_SHIFT * self.high if self.low < LOG_SHIFT * self.high / 2 else 0.0
        u = (self.middle + self.half * x + shift) / (self.low + shift)
        most = (self.high + shift) / (self.low + shift)
        # Both go on along their tangents before they can explode.
        logarithm = np.log(np.maximum(u, 0.5)) + 2 * np.minimum(u - 0.5, 0)
        inverse = 1 - np.maximum(u, 1) ** -2 + 2 * np.minimum(u - 1, 0)
        return 2 * np.hstack([logarithm / np.log(most), inverse / (1 - most**-2)]) - 1

    def saturations(self, x: Array) -> Array:
        """Michaelis-Menten curves u / (u + k), each rising by 2 from nothing to the most tried."""
        nothing = min(self.low, 0)
        amount = (self.middle + self.half * x - nothing) / (self.high - nothing)
        halves = HALF_SATURATIONS * (self.usual - nothing) / (self.high - nothing)
        return 2 * (1 + halves) * amount / (np.maximum(amount, 0) + halves) - 1

    def free_curve(self, x: Array) -> Array:
        """Features of a Matérn 3/2 process, which can follow ceilings and several peaks."""
        knots, root = self._curve
        return _matern(x - knots) @ root

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The knots are closer together where more was tried."""
        shares = np.linspace(0, 1, min(self.knots, len(self.seen) + 1))
        knots = 0.7 * np.quantile(self.seen, shares) + 0.3 * (2 * shares - 1)
        return knots, np.linalg.inv(np.linalg.cholesky(_matern(knots[:, None] - knots))).T


def _matern(difference: Array) -> Array:
    distance = np.abs(difference) * (np.sqrt(3) / CURVE_LENGTH)
    return (1 + distance) * np.exp(-distance)
