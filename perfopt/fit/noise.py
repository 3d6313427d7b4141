"""The noise of equation (4), and its whitening in time that is linear in the rows: (5).

Both of its processes run backwards from today, so the level that the regression finds is today's.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

ABSENT = 1e5  # the variance of a row with no reading; more would cost the factorisation its digits
LEAST_DRIFT = 1e-8  # keeps the differenced covariance positive definite in spite of rounding
CHUNK = 60_000  # numbers that are whitened together, so that they stay in the cache


class Parts(NamedTuple):
    """A draw of what the residuals are made of, each (n, k)."""

    white: Array
    spells: Array
    jumps: Array  # the drift's steps


class Noise:
    """Σ = white + A⁻¹ spells A⁻ᵀ + D⁻¹ drift D⁻ᵀ, with A and D differences at `pole` and at 1.

    A and D commute. So with M = AD, the matrix MΣMᵀ = UUᵀ has five bands, and U⁻¹M whitens.
    """

    def __init__(
        self, timeline: Timeline, white: Array, spells: Array, pole: float, drift: Array
    ) -> None:
        self.white = white
        self.is_white = not spells.any() and not drift.any()
        if self.is_white:
            self.log_determinant = np.log(white).sum()
            return
        self.drift = drift = drift + LEAST_DRIFT
        goes_on = np.append(timeline.since_start[1:] > 0, False).astype(float)
        self.spells = spells * (1 - pole**2 * goes_on)  # the innovations' variance
        self.a, self.d = -pole * goes_on, -goes_on
        self.m = self.a + self.d, self.a * _ahead(self.d, 1)
        bands = _bands(white, *self.m) + _bands(self.spells, self.d) + _bands(drift, self.a)
        factor, failed = dpbtrf(bands[::-1, ::-1])
        self.root = np.asfortranarray(factor[::-1, ::-1])  # Uᵀ, in LAPACK's lower storage
        self.log_determinant = np.inf if failed else 2 * np.log(self.root[0]).sum()

    def whitened(self, series: Array) -> Array:
        if self.is_white:
            return (series.T / np.sqrt(self.white)).T
        result, width = np.array(series, order="F"), max(CHUNK // len(series), 1)
        for start in range(0, result.shape[1], width):
            part = result[:, start : start + width]
            later = self.m[1][:-2, None] * part[2:]
            part[:-1] += self.m[0][:-1, None] * part[1:]
            part[:-2] += later
            dtbtrs(self.root, part, uplo="L", trans="T", overwrite_b=True)
        return result

    def parts(self, residuals: Array, rng: np.random.Generator) -> Parts:
        """Matheron's rule: draw from the prior, and add what explains the difference."""
        if self.is_white:
            return Parts(residuals, 0 * residuals, 0 * residuals)
        white, spells, jumps = (
            np.sqrt(variance)[:, None] * rng.standard_normal(residuals.shape)
            for variance in (self.white, self.spells, self.drift)
        )
        drawn = white + _undone(self.a, spells) + _undone(self.d, jumps)
        solved = dtbtrs(self.root, self.whitened(residuals - drawn), uplo="L")[0]
        by_jump = _transposed(self.a, solved)  # D⁻ᵀΣ⁻¹ times the difference
        jumps = jumps + self.drift[:, None] * by_jump
        white = white + self.white[:, None] * _transposed(self.d, by_jump)
        return Parts(white, residuals - white - _undone(self.d, jumps), jumps)


def _ahead(series: Array, steps: int) -> Array:
    return np.concatenate([series[steps:], np.zeros(min(steps, len(series)))])


def _bands(variance: Array, first: Array, second: Array | float = 0.0) -> Array:
    """Entries (t, t), (t, t+1), (t, t+2) of B diag(variance) Bᵀ, with rows (1, first, second)."""
    one, two = first * _ahead(variance, 1), second * _ahead(variance, 2)
    return np.array([variance + first * one + second * two, one + two * _ahead(first, 1), two])


def _undone(coefficients: Array, series: Array) -> Array:
    """The x with xₜ + coefficientsₜ xₜ₊₁ = seriesₜ."""
    bands = np.array([np.ones(len(series)), coefficients], order="F")
    return dtbtrs(bands, series, uplo="L", trans="T", diag="U")[0]


def _transposed(coefficients: Array, series: Array) -> Array:
    result = series.copy()
    result[1:] += coefficients[:-1, None] * series[:-1]
    return result
