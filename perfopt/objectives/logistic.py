"""The logistic function and its integral, without overflow."""

import numpy as np

from perfopt.numerics.arrays import Array


def softplus(x: Array) -> Array:
    # Several times faster than np.logaddexp.
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def sigmoid(x: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-x, 700)))
