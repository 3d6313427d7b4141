"""A sliding window of inputs and outputs, and the Jacobian that their differences imply.

A window is one array of shape (1 + inputs + outputs, points, runs). Its first column is each
point's weight: 1, until old points are folded together.
"""

import math

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.numerics.linalg import least_squares

SPARE_POINTS = 48


def empty_window() -> Array:
    return np.empty((0, 0, 0))


def window_floats(inputs: int, outputs: int, horizon: float) -> int:
    """Numbers that one run's window and its fit need, at most."""
    points = inputs + SPARE_POINTS if horizon == math.inf else int(horizon)
    return (4 * points + 3 * min(points, inputs) + outputs * (inputs > 1)) * (inputs + outputs)


def remember(window: Array, inputs: Array, outputs: Array, horizon: float) -> Array:
    """Add a point, keeping enough for `horizon` differences."""
    n = inputs.shape[1]
    point = np.empty((1 + n + outputs.shape[1], 1, len(inputs)))
    point[0], point[1 : 1 + n, 0], point[1 + n :, 0] = 1.0, inputs.T, outputs.T
    if window.size == 0:
        return point
    if horizon < math.inf:
        window = window[:, -int(horizon) :]
    elif window.shape[1] > n + SPARE_POINTS:
        window = _folded(window, n)
    return np.concatenate([window, point], axis=1)


def _folded(window: Array, n: int) -> Array:
    """Rotate all points but the first into n + 1, which give the same fit from any base point.

    So an infinite horizon costs the same at every step.
    """
    origin = window[:, :1].copy()
    origin[0] = 0.0
    points = np.ascontiguousarray((window[:, 1:] - window[:1, 1:] * origin).T)
    rotation = np.linalg.qr(points[..., : 1 + n]).Q
    folded = (rotation.mT @ points).T
    return np.ascontiguousarray(np.concatenate([window[:, :1], folded + folded[:1] * origin], 1))


def fitted_jacobian(window: Array, n: int, base_point: str = "latest") -> Array:
    """Δoutputs Δinputs⁺ for `n` inputs, of shape (runs, outputs, n)."""
    if base_point == "latest":
        others, base = window[:, :-1], window[1:, -1:]
    else:
        others, base = window[:, 1:], window[1:, :1]
    if (others[0] != 1).any():
        base = others[0] * base
    return least_squares(others[1:], n, base).T
