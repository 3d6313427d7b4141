"""The noise of equation (5), and its whitening in time that is linear in the rows: (6).

Its processes run backwards from today, so the level that the regression finds is today's.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

BANDS = 4  # an AR(2) and a difference reach three rows ahead
LEAST_STEP = 1e-8  # of the variance; keeps the differenced covariance positive definite
CHUNK = 60_000  # numbers that are whitened together, so that they stay in the cache
DIFFERENCE = np.array([1.0, -1.0])
TURNS = np.exp(1j * np.pi * np.outer(np.arange(32) + 0.5, range(3)) / 32)  # for a spectrum
WALK_GAINS = np.abs(TURNS[:, :2] @ DIFFERENCE) ** 2


class Process(NamedTuple):
    """White noise, plus an AR(2) process, plus a random walk. The first three are variances."""

    white: float
    innovation: float = 0.0
    step: float = 0.0
    partials: tuple[float, float] = (0.0, 0.0)  # the AR(2)'s partial autocorrelations

    @property
    def polynomial(self) -> Array:
        """1, −φ₁ and −φ₂, by the Durbin-Levinson recursion."""
        first, second = self.partials
        return np.array([1, -first * (1 - second), -second])

    @property
    def unit(self) -> float:
        """The variance of what is new in a row."""
        return self.white + self.innovation + self.step

    @property
    def interpolation_variance(self) -> float:
        """Of a row, given all the others: the harmonic mean of the spectrum (Kolmogorov)."""
        swings = self.innovation / np.abs(TURNS @ self.polynomial) ** 2
        return float(1 / (1 / (self.white + swings + self.step / WALK_GAINS)).mean())


class Noise:
    """The covariance Σ of a `Process` on a timeline. With M the product of the AR(2)'s polynomial
    and a difference, MΣMᵀ = UUᵀ is banded, and U⁻¹M whitens.

    `loudness` multiplies each row's variances, and `extra` is added to that of its white noise.
    """

    def __init__(self, timeline: Timeline, process: Process, loudness: Array, extra: Array) -> None:
        self.timeline, self.white = timeline, loudness * (process.white + extra)
        self.is_white = not process.innovation and not process.step
        if self.is_white:
            self.log_determinant = np.log(self.white).sum()
            return
        self.steps = loudness * (process.step + LEAST_STEP * process.unit)
        (first, second), (_, a, b) = process.partials, process.polynomial
        left = timeline.until_end
        # What a shock in row t + i adds to row t of Me. The AR(2) is stationary, so its first two
        # values have the variances of shorter forecasts, and the first has weights of its own.
        weights = np.array(
            [[1, a - 1, b - a, -b], [1, a, b, 0], [1, -1, 0, 0], [1, first + a - 1, -first - a, 0]]
        )
        innovations = loudness * process.innovation
        innovations[left < 2] /= 1 - second**2
        earliest = innovations * (left == 0)
        variances = [self.white, self.steps, innovations - earliest, earliest / (1 - first**2)]
        self.ahead = weights[0, :, None] * (reached := left >= np.arange(BANDS)[:, None])

        bands, stacked = np.zeros((BANDS, len(left))), np.array(variances)  # entries (t, t + k)
        for i in range(min(BANDS, len(left))):
            products, rows = weights[:, i] * weights.T[i::-1], slice(len(left) - i)
            bands[: i + 1, rows] += products @ stacked[:, i:] * reached[i, rows]
        factor, failed = dpbtrf(bands[::-1, ::-1])
        self.root = np.asfortranarray(factor[::-1, ::-1])  # Uᵀ, in LAPACK's lower storage
        self.log_determinant = np.inf if failed else 2 * np.log(self.root[0]).sum()

    def whitened(self, series: Array) -> Array:
        if self.is_white:
            return series / np.sqrt(self.white)[:, None]
        result, width = np.array(series, order="F"), max(CHUNK // len(series), 1)
        for start in range(0, result.shape[1], width):
            part = result[:, start : start + width]
            given = part.copy(order="F")
            for lag in range(1, BANDS):
                part[:-lag] += self.ahead[lag][:-lag, None] * given[lag:]
            dtbtrs(self.root, part, uplo="L", trans="T", overwrite_b=True)
        return result

    def solved(self, whitened: Array) -> Array:
        """Σ⁻¹e, from the whitened e."""
        if self.is_white:
            return self.whitened(whitened)
        inner = dtbtrs(self.root, whitened, uplo="L")[0]
        result = inner.copy()
        for lag in range(1, BANDS):
            result[lag:] += self.ahead[lag][:-lag, None] * inner[:-lag]
        return result

    def walk(self, solved: Array) -> Array:
        """The mean of the random walk, from the vector Σ⁻¹e: the Kalman smoother's."""
        walk = np.zeros(len(solved))
        for span in [] if self.is_white else self.timeline.spans:
            steps = self.steps[span] * np.cumsum(solved[span])
            walk[span] = np.cumsum(steps[::-1])[::-1]
        return walk
