"""Derivatives by central differences."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box

RELATIVE_STEP = 6e-6  # about the cube root of the rounding error, which balances the two errors


def derivative(
    function: Callable[[Array], Array], at: Array, box: Box | None = None, scale: ArrayLike = 1.0
) -> Array:
    """The derivative for each run, with the input's axis last. Never evaluates outside `box`."""
    steps = RELATIVE_STEP * np.maximum(np.abs(at), scale if box is None else box.width / 10)
    columns = []
    for i in range(at.shape[1]):
        above, below = at.astype(float), at.astype(float)
        above[:, i] += steps[:, i]
        below[:, i] -= steps[:, i]
        if box is not None:
            above, below = box.clip(above), box.clip(below)
        columns.append(((function(above) - function(below)).T / (above - below)[:, i]).T)
    return np.stack(columns, axis=-1)
