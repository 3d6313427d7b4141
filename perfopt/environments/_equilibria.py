"""OPT and STAB found numerically, for environments that give no closed form."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array, norm
from perfopt.numerics.box import Box
from perfopt.numerics.differences import derivative
from perfopt.numerics.linalg import solve
from perfopt.numerics.minimise import minimise

BatchFunction = Callable[[Array], Array]
NEWTON_STEPS = 12  # at most, toward a fixed point; by judgement, as it starts close


class OptimumSearch(NamedTuple):
    """How OPT is sought. All by judgement."""

    points: int = 256  # scanned: the box's centre, and random ones
    descents: int = 8  # from the centre, and from the best of the others
    iterations: int = 3000  # of each descent, at most


class StablePointSearch(NamedTuple):
    """How STAB is sought, with lengths in widths of the box. All by judgement."""

    iterations: int = 5000
    largest_correction: float = 0.9  # as a share of the look-ahead; beyond it, the rate is halved
    rate_growth: float = 1.1  # after a step that was accepted
    greatest_rate: float = 1e100  # so that a flat gradient cannot overflow it
    newton_interval: int = 25  # iterations between tries of Newton's method
    tolerance: float = 1e-9
    longest_jump: float = 0.1  # a point that Newton's method finds further off may be another one


OPTIMUM = OptimumSearch()
STABLE = StablePointSearch()


def fixed_point(
    update: BatchFunction, x: Array, tolerance: Array, box: Box | None
) -> tuple[Array, Array]:
    """Look for x = update(x) by Newton's method. Returns the point, and whether it is one."""
    found = np.zeros(len(x), bool)
    for _ in range(NEWTON_STEPS):
        slope, residual = derivative(update, x, box), update(x) - x
        move = solve(np.eye(x.shape[1]) - slope, residual[..., None])[..., 0]
        x = np.where(found[:, None], x, x + move)
        x = x if box is None else box.clip(x)
        found |= (np.maximum(np.abs(move), np.abs(residual)) <= tolerance).all(axis=1)
        if found.all():
            break
    return x, found


def lowest_point(loss: BatchFunction, gradient: BatchFunction, box: Box) -> Array:
    """The best of several descents, from the centre and the best of many random points."""
    shares = np.random.default_rng(0).random((OPTIMUM.points, box.d))
    shares[0] = 0.5
    points = box.low + shares * box.width
    ranked = 1 + np.argsort(loss(points[1:]))
    starts = points[[0, *ranked[: OPTIMUM.descents - 1]]]
    ends = minimise(lambda x: (loss(x), gradient(x)), starts, box.low, box.high, OPTIMUM.iterations)
    return ends[[np.argsort(loss(ends), kind="stable")[0]]]  # NaN comes last


def resting_point(gradient: BatchFunction, box: Box) -> Array:
    """A fixed point of projected descent along `gradient`, which need not be any function's.

    Extragradient steps from the box's centre come close, and Newton's method finishes.
    """
    x = (box.low + box.width / 2)[None]
    metric = box.width**2
    steepness = np.abs(derivative(gradient, x, box) * metric).sum(axis=2).max()
    largest_pull = np.abs(gradient(x) * box.width).max()
    rate = 1 / max(steepness, largest_pull, 1 / STABLE.greatest_rate)

    def descend(at: Array) -> Array:
        return box.clip(at - rate * metric * gradient(at))

    for iteration in range(1, STABLE.iterations + 1):
        ahead = descend(x)
        corrected = box.clip(x - rate * metric * gradient(ahead))
        look_ahead = norm((ahead - x) / box.width)
        correction = norm((corrected - ahead) / box.width)
        if correction > STABLE.largest_correction * look_ahead:
            rate /= 2
        else:
            x = corrected
            rate = min(rate * STABLE.rate_growth, STABLE.greatest_rate)
        if iteration % STABLE.newton_interval == 0:
            point, found = fixed_point(descend, x, STABLE.tolerance * box.width, box)
            if found[0] and np.abs((point - x) / box.width).max() < STABLE.longest_jump:
                return point
    return np.full_like(x, np.nan)
