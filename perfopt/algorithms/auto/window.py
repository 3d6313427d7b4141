"""The recent history in the model's units: equation (1) of docs/auto.md."""

from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array

WINDOW, ROWS_PER_DIMENSION = 160, 5  # three years of weeks, or more in many dimensions
LOG_KNEE = 0.02  # below this share of its usual size, a reading's logarithm turns into a line
PRESENT_ROWS = 3  # the present reading is the mean of this many
STILL = 1e-12  # a coordinate whose spread is a smaller share of its size is constant


class Window(NamedTuple):
    """The rows to fit, oldest first. A drive is θ, or the score if the objective has one."""

    drives: Array  # (runs, n, s), centred on the present model and scaled
    readings: Array  # (runs, n, k), NaN where there was none
    controls: Array  # (runs, n, c), standardised, NaN where one is missing
    period: float | None
    memory: bool  # false if the next reading depends on nothing but the drive

    @property
    def seen(self) -> Array:
        return np.isfinite(self.readings[..., 0])


class Rows(NamedTuple):
    """What is believed of the window's rows."""

    discounted: Array  # (runs, n): those left out as false
    filled: Array  # (runs, n, k): the readings, with the model's value for those not used
    jumps: Array  # (runs, n): those at which the level jumped
    frequency: Array  # (runs,), of a cycle that was not declared; 0 if there is none

    def where(self, condition: Array, other: "Rows") -> "Rows":
        """These for the runs that `condition` marks, and `other` for the rest."""
        return Rows(*(chosen(condition, *pair) for pair in zip(self, other, strict=True)))


def chosen(condition: Array, marked: Array, rest: Array) -> Array:
    """`np.where` by runs."""
    return np.where(condition.reshape(-1, *[1] * (marked.ndim - 1)), marked, rest)


def rows_kept(d: int, k: int) -> int:
    return max(WINDOW, ROWS_PER_DIMENSION * (d + k))


class Scale(NamedTuple):
    """y = (φ(μ) − centre) / spread, with φ(μ) = asinh(μ / knee), or μ where `knee` is 0.

    Each field is (runs, 1, k).
    """

    knee: Array
    centre: Array
    spread: Array
    moves: Array

    @classmethod
    def fitting(cls, rows: Array, proportional: Array) -> "Scale":
        """Only a coordinate that keeps its sign can be read in proportions."""
        one_sign = (rows > 0).all(axis=1, keepdims=True) | (rows < 0).all(axis=1, keepdims=True)
        size = np.abs(rows).mean(axis=1, keepdims=True)
        knee = np.where(one_sign & proportional[:, None, None], LOG_KNEE * size, 0.0)
        bent = _bent(rows, knee)
        centre = bent[:, -PRESENT_ROWS:].mean(axis=1, keepdims=True)
        spread = bent.std(axis=1, keepdims=True)
        moves = spread > STILL * np.abs(centre)
        return cls(knee, centre, np.where(moves, spread, STILL * np.abs(centre) + 1e-300), moves)

    def standard(self, mu: Array) -> Array:
        return np.where(self.moves, _bent(mu, self.knee) - self.centre, 0.0) / self.spread

    def natural(self, y: Array) -> Array:
        bent = self.centre + self.spread * y
        return np.where(self.knee > 0, self.knee * np.sinh(bent * (self.knee > 0)), bent)

    def stretch(self, mu: Array) -> Array:
        """dμ/dy."""
        return self.spread * np.where(self.knee > 0, np.hypot(mu, self.knee), 1.0)


def _bent(mu: Array, knee: Array) -> Array:
    return np.where(knee > 0, np.arcsinh(mu / np.where(knee > 0, knee, 1.0)), mu)


def standardised(controls: Array) -> Array:
    """Each column with a mean of 0 and a mean square of 1, or all 0 if it is constant."""
    known = np.isfinite(controls)
    count = known.sum(axis=1, keepdims=True).clip(1)
    mean = np.where(known, controls, 0.0).sum(axis=1, keepdims=True) / count
    centred = np.where(known, controls - mean, 0.0)
    spread = np.sqrt((centred**2).sum(axis=1, keepdims=True) / count)
    varies = spread > STILL * np.abs(mean)
    return np.where(known | ~varies, centred * varies / np.where(varies, spread, 1.0), np.nan)


def carried_forward(readings: Array) -> Array:
    """Each gap filled with the reading before it, or the first one; 0 if there is none at all."""
    seen = np.isfinite(readings).all(axis=2)
    latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), 0), axis=1)
    source = np.maximum(latest, seen.argmax(axis=1)[:, None])
    return np.nan_to_num(np.take_along_axis(readings, source[..., None], axis=1))
