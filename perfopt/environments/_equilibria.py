"""μ*, OPT and STAB found numerically, for environments that give no closed form."""

from collections.abc import Callable
from functools import partial

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array, norm
from perfopt.numerics.box import Box
from perfopt.numerics.differences import derivative
from perfopt.numerics.linalg import solve
from perfopt.numerics.minimise import minimise

Field = Callable[[Array], Array]


def fixed_point(update: Field, x: Array, tolerance: Array, box: Box | None) -> tuple[Array, ...]:
    """Look for x = update(x). Returns the point, whether it is one, and the derivative there."""
    found = np.zeros(len(x), bool)
    for _ in range(12):
        slope, residual = derivative(update, x, box), update(x) - x
        move = solve(np.eye(x.shape[1]) - slope, residual[..., None])[..., 0]
        x = np.where(found[:, None], x, x + move)
        x = x if box is None else box.clip(x)
        found |= (np.maximum(np.abs(move), np.abs(residual)) <= tolerance).all(axis=1)
        if found.all():
            break
    return x, found, slope


def settle(step: Callable[[Array, Array], Array], theta: Array, state: Array, name: str) -> Array:
    """Where `step` leads if θ is held: follow it, then let Newton's method skip the long tail."""
    update = partial(step, theta)
    limit, done = state, np.zeros(len(state), bool)
    size = np.abs(state).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        for patience in (20, 200, 2_000, 20_000):
            for _ in range(patience):
                state = update(state)
            tolerance = 1e-9 * np.maximum(size, np.abs(state).max(axis=1, keepdims=True))
            point, found, slope = fixed_point(update, state, tolerance, None)
            found &= np.isfinite(slope).all(axis=(1, 2)) & np.isfinite(tolerance[:, 0]) & ~done
            found[found] = np.abs(np.linalg.eigvals(slope[found])).max(axis=1) < 1 - 1e-8
            limit = np.where(found[:, None], point, limit)
            done |= found
            if done.all():
                return limit
    raise PerfoptError(
        f"the dynamics of {name} do not settle when theta = {np.round(theta[~done][0], 4)} is "
        "held, so there is no long-term loss. Make step() contract, or shrink the box."
    )


def lowest_point(loss: Field, gradient: Field, box: Box) -> Array:
    """The best of 8 descents, from the centre and the best of 255 other points of the box."""
    shares = np.random.default_rng(0).random((256, box.d))
    shares[0] = 0.5
    points = box.low + shares * box.width
    starts = points[[0, *(1 + np.argsort(loss(points[1:]))[:7])]]
    ends = minimise(lambda x: (loss(x), gradient(x)), starts, box.low, box.high, 3000)
    return ends[[np.nanargmin(loss(ends))]]


def resting_point(gradient: Field, box: Box) -> Array:
    """A fixed point of projected descent along `gradient`, which need not be any function's.

    Extragradient steps from the box's centre come close, and Newton's method finishes.
    """
    x = (box.low + box.width / 2)[None]
    metric = box.width**2
    steepness = np.abs(derivative(gradient, x, box) * metric).sum(axis=2).max()
    rate = 1 / max(steepness, np.abs(gradient(x) * box.width).max(), 1e-100)

    def descend(at: Array) -> Array:
        return box.clip(at - rate * metric * gradient(at))

    for iteration in range(1, 5001):
        ahead = descend(x)
        further = box.clip(x - rate * metric * gradient(ahead))
        if norm((further - ahead) / box.width) > 0.9 * norm((ahead - x) / box.width):
            rate /= 2
        else:
            x, rate = further, min(rate * 1.1, 1e100)
        if iteration % 25 == 0:
            point, found, _ = fixed_point(descend, x, 1e-9 * box.width, box)
            if found[0] and np.abs((point - x) / box.width).max() < 0.1:
                return point
    return np.full_like(x, np.nan)
