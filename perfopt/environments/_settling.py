"""Where a population settles if a model is held, found from the dynamics alone.

Plain iteration decides. Where it has not yet converged, Newton's method may skip its long tail.
That works in a Krylov subspace, so the state's Jacobian is never formed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perfopt.numerics.arrays import TINY, Array, apply, dot, norm
from perfopt.numerics.differences import RELATIVE_STEP
from perfopt.numerics.linalg import solve

Update = Callable[[Array], Array]


class SettlingSearch(NamedTuple):
    """All by judgement. Lengths are relative to the state's largest number."""

    rounds: tuple[int, ...] = (20, 200, 2_000, 20_000)  # steps before each try of Newton's method
    steps_between_tests: int = 5
    at_rest: float = 1e-14  # a step this short is rounding
    newton_steps: int = 12  # at most, as it starts close
    tolerance: float = 1e-9  # of Newton's method
    directions: int = 20  # of the Krylov subspace, at most
    least_novelty: float = 1e-8  # below this, a new direction is the error of the differences
    least_contraction: float = 1e-8  # the spectral radius must be this far below 1
    greatest_bend: float = 0.25  # of the residual along a Newton step, as a share of its length
    tested_shares: tuple[float, ...] = (1.0, 0.02)  # of that step, which may span several basins


SETTLING = SettlingSearch()


def settle(update: Update, state: Array) -> tuple[Array, Array]:
    """Each run's limit, which is NaN if it overflows, and the runs that have no limit at all."""
    limit, restless = np.full(state.shape, np.nan), np.ones(len(state), bool)
    first_size = np.abs(state).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        for steps in SETTLING.rounds:
            for _ in range(steps // SETTLING.steps_between_tests):
                for _ in range(SETTLING.steps_between_tests):
                    before, state = state, update(state.copy())
                size = np.maximum(first_size, np.abs(state).max(axis=1, keepdims=True))
                finite = np.isfinite(size[:, 0])
                at_rest = (np.abs(state - before) <= SETTLING.at_rest * size).all(axis=1)
                limit[restless & finite & at_rest] = state[restless & finite & at_rest]
                restless &= finite & ~at_rest
                if not restless.any():
                    return limit, restless
            is_first, is_last = steps == SETTLING.rounds[0], steps == SETTLING.rounds[-1]
            if is_first and state.shape[1] > SETTLING.directions:
                continue  # a try would take more steps than most dynamics need
            point, found = _newton(update, state, size, restless, wary=not is_last)
            limit[found] = point[found]
            restless &= ~found
            if not restless.any():
                break
    return limit, restless


def _newton(
    update: Update, x: Array, size: Array, wanted: Array, wary: bool
) -> tuple[Array, Array]:
    """A fixed point that attracts for each run, and whether one was found.

    If `wary`, it gives up where the dynamics are not nearly linear, since a long step could land
    in the basin of another equilibrium.
    """

    def residual_at(point: Array) -> Array:
        return update(point.copy()) - point

    found, searching = np.zeros(len(x), bool), wanted.copy()
    tolerance, residual = SETTLING.tolerance * size, residual_at(x)
    for _ in range(SETTLING.newton_steps):
        basis, slope = _arnoldi(update, x, residual, RELATIVE_STEP * np.maximum(size, TINY))
        searching &= np.isfinite(slope).all(axis=(1, 2))
        spectral_radius = np.abs(np.linalg.eigvals(slope[searching])).max(axis=1)
        searching[searching] = spectral_radius < 1 - SETTLING.least_contraction
        weights = solve(np.eye(slope.shape[1]) - slope, apply(basis, residual)[..., None])[..., 0]
        move = np.where(searching[:, None], apply(basis.mT, weights), 0.0)
        arrived = (np.maximum(np.abs(move), np.abs(residual)) <= tolerance).all(axis=1)
        found |= searching & arrived
        searching &= ~arrived
        for share in SETTLING.tested_shares if wary and searching.any() else ():
            # Were they linear, the residual halfway would be the mean of those at the ends.
            halfway, end = (residual_at(x + part * share * move) for part in (0.5, 1))
            allowed = SETTLING.greatest_bend * share**2 * norm(residual) + SETTLING.at_rest * size
            searching &= (norm(halfway - (residual + end) / 2) <= allowed)[:, 0]
        x = x + move
        if not searching.any():
            break
        residual = residual_at(x)
    return x, found


def _arnoldi(update: Update, x: Array, first: Array, step: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the Krylov subspace that `first` begins, and the Jacobian within it.

    Their shapes are (runs, m, n) and (runs, m, m). Once the subspace closes, the rest is 0.
    """
    count = min(x.shape[1], SETTLING.directions)
    basis, slope = np.zeros((len(x), count, x.shape[1])), np.zeros((len(x), count, count))
    direction = first / np.maximum(norm(first), TINY)
    for j in range(count):
        basis[:, j] = direction
        image = (update(x + step * direction) - update(x - step * direction)) / (2 * step)
        slope[:, :, j] = apply(basis, image)
        novel = image - apply(basis.mT, slope[:, :, j])
        novel -= apply(basis.mT, apply(basis, novel))  # once more, for what rounding left
        length = norm(novel)
        direction = np.where(length > SETTLING.least_novelty, novel / length, 0.0)
        if j + 1 < count:
            slope[:, j + 1, j] = dot(direction, image)
    return basis, slope
