"""The directions in which to perturb a decision, so as to learn the response to it."""

from functools import lru_cache

import numpy as np

from perfopt.numerics.arrays import Array

SLOW_SWEEP = 16  # steps for one pass over the basis, as far as the limits on a hold allow
SHORTEST_HOLD, LONGEST_HOLD = 3, 8
SLOW_SHARE = 0.85  # of a probe's variance


def pattern(keys: Array, d: int, time: int) -> Array:
    """Shape (runs, d), with a mean square of 1. It depends on nothing but each key and the time.

    A quick part tells the coordinates apart soon, and a slow one lets the population follow.
    """
    quick = _sweeping(keys, d, time, hold=1)
    if time < 2 * d:
        return quick
    hold = round(np.clip(SLOW_SWEEP / d, SHORTEST_HOLD, LONGEST_HOLD))
    slow = _sweeping(keys, d, time - 2 * d, hold)
    return np.sqrt(1 - SLOW_SHARE) * quick + np.sqrt(SLOW_SHARE) * slow


def _sweeping(keys: Array, d: int, time: int, hold: int) -> Array:
    """Go through an orthogonal basis and then its opposite, `hold` steps for each vector."""
    cycle, place = divmod(time // hold, 2 * d)
    return (1 if place < d else -1) * _bases(tuple(keys.tolist()), d, hold, cycle)[..., place % d]


@lru_cache(maxsize=2)
def _bases(keys: tuple[int, ...], d: int, hold: int, cycle: int) -> Array:
    """A fresh one for each cycle, so that probes cannot keep time with a season."""
    normals = [np.random.default_rng([key, hold, cycle]).standard_normal((d, d)) for key in keys]
    bases, triangles = np.linalg.qr(np.array(normals))
    return np.sqrt(d) * bases * np.sign(triangles.diagonal(axis1=1, axis2=2))[:, None]
