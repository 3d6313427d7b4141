"""The shapes that the answer to decisions, or to a control, can take. Each maps rows to rows."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from perfopt.numerics.arrays import Array

Shape = Callable[[Array], Array]

KNOTS, KINKS = 10, 16
CURVE_LENGTH = 1.0  # over which a free curve keeps its direction, in halves of the range tried
LOG_SHIFT = 0.1  # of the largest amount, added before the logarithm of one that comes near 0
MOST_REMEMBERED = 200  # of the values seen


def line(x: Array) -> Array:
    return x


def bend(x: Array) -> Array:
    return x**2 - 1 / 3


def times_x(shape: Shape, x: Array) -> Array:
    return x * shape(x)


def products(left: Array, right: Array) -> Array:
    """Each column of one times each of the other."""
    return (left.T[:, None] * right.T).reshape(-1, len(left)).T


@cache
def _each_pair(count: int) -> tuple[Array, ...]:
    return np.triu_indices(count, 1)


def pairs(x: Array) -> Array:
    first, second = _each_pair(x.shape[1])
    return x[:, first] * x[:, second]


def cross(x: Array, other: Array | None = None) -> Array:
    """Each column of x times each different column of `other`, which by default is x."""
    first, second = _each_pair(x.shape[1])
    other = x if other is None else other
    return np.hstack([x[:, first] * other[:, second], x[:, second] * other[:, first]])


class Axis:
    """One quantity, as x from −1 to 1 over the values seen. Its shapes take x of shape (n, 1)."""

    def __init__(self, values: Array) -> None:
        self.low, self.high = values.min(), values.max()
        self.middle, self.half = (self.high + self.low) / 2, (self.high - self.low) / 2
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

    def logarithm(self, x: Array) -> Array:
        """Constant elasticity, or diminishing returns. Straight far below what was seen."""
        shift = LOG_SHIFT * self.high if self.low < LOG_SHIFT * self.high / 2 else 0.0
        low, high = self.low + shift, self.high + shift
        amount = self.middle + self.half * x + shift
        bent = np.log(np.maximum(amount, low / 2) / low) + np.minimum(2 * amount / low - 1, 0)
        return 2 * bent / np.log(high / low) - 1

    def curve(self, x: Array) -> Array:
        """Features of a Matérn 3/2 process, which can follow ceilings and several peaks."""
        knots, root = self._curve
        return _matern(x - knots) @ root

    def kinks(self, x: Array) -> Array:
        """A random walk from knot to knot, which keeps its value beyond the last."""
        knots = self._kinks
        lengths = np.diff(knots)
        return (((x - knots[:-1]) / lengths).clip(0, 1) - 0.5) * np.sqrt(lengths)

    def _knots(self, count: int) -> Array:
        """Closer together where more was tried."""
        shares = np.linspace(0, 1, min(count, len(self.seen) + 1))
        return 0.7 * np.quantile(self.seen, shares) + 0.3 * (2 * shares - 1)

    @cached_property
    def _kinks(self) -> Array:
        return self._knots(KINKS)

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        knots = self._knots(KNOTS)
        return knots, np.linalg.inv(np.linalg.cholesky(_matern(knots[:, None] - knots))).T


def _matern(difference: Array) -> Array:
    distance = np.abs(difference) * (np.sqrt(3) / CURVE_LENGTH)
    return (1 + distance) * np.exp(-distance)
