"""How `auto` perturbs its deployments. Widths are in half-widths of the box."""

import numpy as np

from perfopt.algorithms.base import State
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws

FIRST_WIDTH, NARROWEST, WIDEST = 0.1, 0.005, 0.5
GROWTH, DECAY = 1.2, 0.7
LONGEST_SWEEP = 12  # steps for one pass over the basis, however long each probe is held


def start_probing(state: State) -> None:
    runs, d = state.theta.shape
    state.width, state.hold = np.full(runs, FIRST_WIDTH), np.ones(runs)
    state.basis, state.phase = np.zeros((runs, d, d)), np.full(runs, 2.0 * d)


def next_probe(state: State, draws: Draws) -> Array:
    """Go through a random orthogonal basis, then its opposite, `hold` steps for each direction."""
    runs, d = state.theta.shape
    fresh, triangle = np.linalg.qr(draws.normal(d, d))
    fresh *= np.sqrt(d) * np.sign(triangle.diagonal(axis1=1, axis2=2))[:, None]
    renew = state.phase >= 2 * d
    state.basis = np.where(renew[:, None, None], fresh, state.basis)
    place = np.where(renew, 0.0, state.phase)
    state.phase = place + 1 / state.hold
    direction = state.basis[np.arange(runs), :, place.astype(int) % d]
    return (np.where(place < d, 1, -1) * state.width)[:, None] * direction


def steer_probing(state: State, wanted: Array, slow: Array) -> None:
    """Move gradually toward the wanted width.

    When even the widest probe is too weak, hold each for longer: a slow population adds it up.
    """
    starved = slow & (wanted > WIDEST) & (state.width >= WIDEST)
    longest = max(2, LONGEST_SWEEP / state.theta.shape[1])
    state.hold = np.clip(state.hold * np.where(starved, 1.3, 0.9), 1, longest)
    gradual = np.clip(wanted, state.width * DECAY, state.width * GROWTH)
    state.width = np.clip(gradual, NARROWEST, WIDEST)
