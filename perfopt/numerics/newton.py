"""Newton's method, for one small smooth problem at a time."""

from collections.abc import Callable

import numpy as np

from perfopt.numerics.arrays import Array

MOST_STEPS = 200
LAST_GAIN = 1e-7  # a step that promises less leaves about its square, and is the last
FLATTEST = 1e-8  # the least curvature assumed, so that a step on a plateau stays finite


def newton_descent(
    value: Callable[[Array], float],
    derivatives: Callable[[Array], tuple[Array, Array]],
    start: Array,
) -> Array:
    """A local minimum of `value`, which is of order 1. `derivatives` are the first and second."""
    x, lowest = start, value(start)
    for _ in range(MOST_STEPS):
        gradient, hessian = derivatives(x)
        curvatures, axes = np.linalg.eigh(hessian)
        # With the curvatures' sizes, the step goes downhill even where the value is not convex.
        step = -axes @ (gradient @ axes / np.maximum(np.abs(curvatures), FLATTEST))
        if -gradient @ step < LAST_GAIN:
            return x + step
        while (reached := value(x + step)) > lowest + 1e-4 * gradient @ step:
            step /= 2
        x, lowest = x + step, reached
    return x
