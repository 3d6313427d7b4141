"""Local minimisation within limits, for a batch of problems at once."""

from collections.abc import Callable

import numpy as np

from perfopt.numerics.arrays import Array, dot


def minimise(
    value_and_gradient: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    iterations: int = 300,
    tolerance: float = 1e-9,
) -> Array:
    """Projected gradient descent with Barzilai-Borwein steps and a non-monotone line search.

    Lengths are shares of `high - low`, so units do not matter. A run stops on its own, when
    its step falls below `tolerance`.
    """
    width = high - low
    x = best = np.clip(start, low, high)
    value, gradient = value_and_gradient(x)
    best_value, recent = value, np.tile(value, (8, 1))
    active = np.isfinite(value)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = 0.1 / np.abs(gradient * width).max(axis=1)
        for iteration in range(iterations):
            move = np.clip(x - rate[:, None] * gradient * width**2, low, high) - x
            active &= np.abs(move / width).max(axis=1) > tolerance
            if not active.any():
                break
            trial = np.where(active[:, None], np.clip(x + move, low, high), x)
            new_value, new_gradient = value_and_gradient(trial)
            accept = active & (new_value <= recent.max(axis=0) + 1e-4 * dot(gradient, move))
            bend = dot(move, new_gradient - gradient)
            secant = np.where(bend > 0, dot(move / width, move / width) / bend, 4 * rate)
            rate = np.where(accept, secant, rate / 4)
            x = np.where(accept[:, None], trial, x)
            gradient = np.where(accept[:, None], new_gradient, gradient)
            value = np.where(accept, new_value, value)
            recent[iteration % len(recent)] = value
            best = np.where((value < best_value)[:, None], x, best)
            best_value = np.minimum(value, best_value)
    return np.where(active[:, None], best, x)
