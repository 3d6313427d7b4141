"""Coordinates that go in steps."""

import numpy as np
from numpy.typing import ArrayLike

from perfopt.numerics.arrays import Array

TOLERANCE = 1e-7  # in steps: what floating point may leave between a value and its step
DIGITS = 12  # kept beyond a step's first, so that 1.09 + 0.1 is 1.19
MOST_NODES = 20_000  # of the search under constraints; a count, so that results are repeatable


class Lattice:
    """The points origin + i·step for whole numbers i. Where `step` is 0, any value."""

    def __init__(self, step: Array, origin: ArrayLike) -> None:
        self.stepped = step > 0
        self.unit = np.where(self.stepped, step, 1.0)
        self.origin = np.where(self.stepped, origin, 0.0)

    def index(self, points: Array) -> Array:
        return (points - self.origin) / self.unit

    def value(self, index: Array) -> Array:
        scale = 10 ** np.maximum(DIGITS - np.floor(np.log10(self.unit)), 0)
        values = self.origin + index * self.unit
        return (
            np.where(np.abs(values) * scale < 2**53, np.rint(values * scale) / scale, values) + 0.0
        )

    def holds(self, points: Array) -> Array:
        """For each coordinate, whether it is on a step."""
        index = self.index(points)
        return ~self.stepped | (np.abs(index - np.rint(index)) <= TOLERANCE)

    def _between(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The first and last index within these limits."""
        return np.ceil(self.index(low) - TOLERANCE), np.floor(self.index(high) + TOLERANCE)

    def nearest(self, points: Array, low: Array, high: Array) -> Array:
        """Each coordinate at its nearest step within the limits, or NaN if there is none."""
        if not self.stepped.any():
            return points
        first, last = self._between(low, high)
        index = np.where(first <= last, np.clip(np.rint(self.index(points)), first, last), np.nan)
        return np.where(self.stepped, self.value(index), points)

    def nearest_under(
        self, rules: tuple[Array, Array, Array], point: Array, low: Array, high: Array, width: Array
    ) -> Array | None:
        """The x with least Σ|x − point| / width, within the limits and lower ≤ matrix·x ≤ upper.

        An integer programme in z and t, where x = offset + unit·z and t ≥ |z − target|.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        (matrix, lower, upper), d = rules, len(point)
        nearest = np.rint(self.index(point))
        offset = np.where(self.stepped, self.value(nearest), point)
        unit = np.where(self.stepped, self.unit, width)
        target, limits = (point - offset) / unit, (np.array([low, high]) - offset) / unit
        first, last = np.where(self.stepped, np.array(self._between(low, high)) - nearest, limits)
        if (first > last).any():
            return None
        size = np.abs(matrix * unit).max(axis=1) + 1e-300
        at_offset, identity = matrix @ offset, np.eye(d)
        in_z = np.hstack([matrix * unit / size[:, None], np.zeros_like(matrix)])
        found = milp(
            np.concatenate([np.zeros(d), unit / width / (unit / width).min()]),
            integrality=np.concatenate([self.stepped, np.zeros(d)]),
            bounds=Bounds([*first, *np.zeros(d)], [*last, *np.full(d, np.inf)]),
            constraints=[
                LinearConstraint(in_z, (lower - at_offset) / size, (upper - at_offset) / size),
                LinearConstraint(np.hstack([identity, identity]), target),
                LinearConstraint(np.hstack([-identity, identity]), -target),
            ],
            options={"node_limit": MOST_NODES},
        ).x
        if found is None:
            return None
        z = found[:d]
        return np.where(self.stepped, self.value(nearest + np.rint(z)), offset + unit * z)
