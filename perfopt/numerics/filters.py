"""Delays and exponential smoothing of a batch of series, each of shape (runs, n, ·)."""

import numpy as np

from perfopt.numerics.arrays import Array

NEGLIGIBLE = 1e-30  # products of smaller numbers underflow, which is slow


def delayed(series: Array, lag: int) -> Array:
    """Before its start, a series is taken to have stood at its first value."""
    return series.take(np.maximum(np.arange(series.shape[1]) - lag, 0), axis=1)


def remembering(pole: Array, n: int) -> Array:
    """For each pole ρ, the n × n matrix F with Fₜⱼ = ρᵗ⁻ʲ for t ≥ j."""
    powers = np.zeros((len(pole), 2 * n - 1))
    powers[:, n - 1], powers[:, n:] = 1, pole[:, None]
    powers[:, n - 1 :] = np.cumprod(powers[:, n - 1 :], axis=1)
    powers[np.abs(powers) < NEGLIGIBLE] = 0
    return np.lib.stride_tricks.sliding_window_view(powers, n, axis=1)[..., ::-1].copy()


def smoothed(series: Array, pole: Array) -> Array:
    """x̄ₜ = pole x̄ₜ₋₁ + (1 − pole) xₜ from x̄₀ = x₀, with one pole, or one for each run."""
    first, factor, span = series[:, :1], pole[:, None, None], 1
    summed = series - first
    while span < series.shape[1]:  # each pass doubles the number of rows that a row has summed
        summed[:, span:] += factor * summed[:, :-span]
        factor, span = factor * factor, 2 * span
    return first + (1 - pole)[:, None, None] * summed
