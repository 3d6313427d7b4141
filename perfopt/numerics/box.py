"""The set of admissible models."""

import numpy as np
from numpy.typing import ArrayLike

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.tensors import untracked


class Box:
    """Lower and upper limits for each of θ's `d` coordinates.

    >>> import numpy as np, perfopt
    >>> perfopt.Box([5, 12], [9, 22]).clip(np.array([10.0, 15.0]))
    array([ 9., 15.])
    """

    def __init__(self, low: ArrayLike, high: ArrayLike, d: int | None = None) -> None:
        low, high = untracked(low), untracked(high)
        try:
            self.d = np.broadcast(low, high).size if d is None else d
            self.low = np.broadcast_to(np.asarray(low, float), self.d).copy()
            self.high = np.broadcast_to(np.asarray(high, float), self.d).copy()
        except (TypeError, ValueError):
            raise PerfoptError(
                "each limit must be one number, or one for each coordinate of theta.", "bounds"
            ) from None
        if not (ordered := self.low < self.high).all():
            i = ordered.argmin()
            raise PerfoptError(
                f"coordinate {i}'s lower limit, {self.low[i]:g}, must be below its upper limit, "
                f"{self.high[i]:g}. Leave a weight that is fixed out of theta.",
                "bounds",
            )
        self.width = self.high - self.low
        self.finite = bool(np.isfinite(self.width).all())

    def clip(self, theta: Array) -> Array:
        return np.minimum(np.maximum(theta, self.low), self.high)

    def blocks(self, theta: Array, gradient: Array) -> Array:
        """The coordinates in which a limit stops descent along `gradient`."""
        return ((theta <= self.low) & (gradient > 0)) | ((theta >= self.high) & (gradient <= 0))
