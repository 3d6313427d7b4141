"""Choose the regression's hyperparameters by their evidence."""

from typing import NamedTuple

import numpy as np

from perfopt.dynamics.regression import Posterior, Regression, Whitened
from perfopt.numerics.arrays import Array

# A row of hyperparameters: the noise's echo as artanh, then four logarithms to base 10.
ECHO, DRIVE_BEND, MEMORY_BEND, DRIVE_RIDGE, MEMORY_RIDGE = range(5)
FIRST_GUESS = np.array([0.5, 0.0, -1.0, -4.0, 2.0])
LOWEST = np.array([-2.5, -1.0, -2.0, -12.0, -12.0])
HIGHEST = np.array([3.0, 7.0, 6.0, 0.0, 6.0])
# A leap to the limits. Short moves can miss that a drift is a very slow population, not misfit.
TO_SLOW_AND_AFFINE = np.array([np.inf, -np.inf, -np.inf, 0.0, np.inf])
WORTHWHILE = 0.01  # a smaller gain in evidence is a tie, which round-off must not decide


class Fit(NamedTuple):
    posterior: Posterior
    hyperparameters: Array
    response_evidence: Array  # log Bayes factor against a population that ignores the drive


def search(model: Regression, start: Array, strides: tuple[float, ...]) -> Fit:
    """A coordinate search from `start`, with one sweep for each stride."""

    def whiten(values: Array) -> Whitened:
        bends = 10 ** values[:, [DRIVE_BEND, MEMORY_BEND]].T
        return model.whiten(np.tanh(values[:, ECHO]) * (model.memory > 0), *bends)

    def posterior(data: Whitened, values: Array) -> Posterior:
        return model.posterior(data, *10 ** values[:, [DRIVE_RIDGE, MEMORY_RIDGE]].T)

    best, data = start, whiten(start)
    evidence = posterior(data, best).evidence
    moves = [stride * move for stride in strides for move in _moves(model.memory > 0)]
    for move in moves + [TO_SLOW_AND_AFFINE] * (model.memory > 0):
        trial = np.clip(best + move, LOWEST, HIGHEST)
        trial_data = whiten(trial) if move[:DRIVE_RIDGE].any() else data
        trial_evidence = posterior(trial_data, trial).evidence
        better = trial_evidence > evidence + WORTHWHILE
        best, evidence, *parts = (
            np.where(better.reshape(-1, *[1] * (new.ndim - 1)), new, old)
            for new, old in zip(
                (trial, trial_evidence, *trial_data), (best, evidence, *data), strict=True
            )
        )
        data = Whitened(*parts)
    deaf = best.copy()
    deaf[:, DRIVE_RIDGE] = 12.0
    return Fit(posterior(data, best), best, evidence - posterior(data, deaf).evidence)


def _moves(memory: bool) -> list[Array]:
    axes = np.eye(len(FIRST_GUESS))
    moves = [2 * axes[DRIVE_RIDGE], axes[DRIVE_BEND]]
    if memory:
        moves += [8 * axes[MEMORY_RIDGE], 2 * axes[MEMORY_RIDGE], axes[ECHO], axes[MEMORY_BEND]]
    moves.append(np.array([0.0, 1, 1, -2, -2]))  # changes only how much is put down to noise
    return [sign * move for move in moves for sign in (1, -1)]
