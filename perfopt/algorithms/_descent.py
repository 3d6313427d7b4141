"""What PGD and SPGD share: a random warm-up, then descent on a gradient fitted from a window."""

import math
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge

from perfopt.algorithms.base import Algorithm, PositivePerRun, State
from perfopt.numerics.arrays import Array, norm
from perfopt.numerics.window import empty_window
from perfopt.parameters import CountOrUnlimited, Limit


class FittedDescent(Algorithm):
    lr: PositivePerRun = 0.1
    horizon: CountOrUnlimited = math.inf
    warmup: Annotated[int, Ge(0)]
    clip: Limit = math.inf

    @classmethod
    def defaults(cls, d: int, steps: float) -> dict[str, Any]:
        return {"warmup": d, **cls.class_defaults()}

    def init(self, state: State) -> None:
        state.window = empty_window()

    def random_step(self, theta: Array) -> Array:
        return theta + self.lr * self.draws.normal(self.box.d)

    def clipped(self, gradient: Array) -> Array:
        """A gradient longer than `clip` becomes a unit vector, as in the paper's appendix C."""
        if self.clip == math.inf:
            return gradient
        length = norm(gradient)
        return gradient / np.where(length > self.clip, length, 1.0)
