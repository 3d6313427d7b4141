"""From a history to the long-term response: the best guess, and others that the data allow."""

from typing import NamedTuple

import numpy as np

from perfopt.dynamics.regression import Posterior, Regression
from perfopt.dynamics.search import DRIVE_BEND, ECHO, Fit, search
from perfopt.numerics.arrays import Array, dot
from perfopt.numerics.draws import Draws
from perfopt.numerics.linalg import solve

SAMPLES = 12
SPARE_STEPS = 3  # beyond one for each input, before a fit means anything
DETECTION = 4.0  # log Bayes factor, about 55 to 1
SURE_SHARE = 0.8


class LocalModel(NamedTuple):
    """μ* = level + gain (drive − centre). Axis 1 is the best guess, then SAMPLES samples."""

    centre: Array
    level: Array
    gain: Array
    eigenvalues: Array  # of the best guess of ∂₂m
    settles: Array  # most samples have a limit
    fit: Fit

    @property
    def affine_reach(self) -> Array:
        """The move of the drive, in its scale, at which misfit is as large as noise."""
        return 10 ** (-self.fit.hyperparameters[:, DRIVE_BEND] / 2)

    @property
    def leak_certainty(self) -> Array:
        """By how many standard deviations the mean eigenvalue of ∂₂m is below 1.

        The long-term response is the first one divided by that leak, and no surer than it.
        """
        posterior, k = self.fit.posterior, self.level.shape[2]
        own = posterior.covariance[:, -k:, -k:].diagonal(axis1=1, axis2=2)
        effect = posterior.pole_effect[:, -k:].diagonal(axis1=1, axis2=2)
        variance = np.abs(dot(own, posterior.variance))
        variance += posterior.pole_variance * dot(effect, np.ones(k)) ** 2
        return dot(1 - self.eigenvalues.real, np.ones(k)) / np.sqrt(variance)

    @property
    def noise_share(self) -> Array:
        """1 if the residuals echo as observation noise must; toward 0 if they linger as misfit."""
        echo = np.tanh(self.fit.hyperparameters[:, ECHO])
        return np.exp(-1.5 * np.maximum(self.fit.posterior.pole - echo - 0.3, 0))


def steps_kept(drives: int, k: int) -> int:
    return max(80, 5 * (drives + k))


def local_model(
    drives: Array,
    means: Array,
    centre: Array,
    scale: Array,
    memory: bool,
    guess: tuple[Array, Array],
    strides: tuple[float, ...],
    draws: Draws,
) -> LocalModel:
    """`drives` is (runs, steps, s), and `means` (runs, steps + 1, k) starts one step earlier.

    `guess` is the hyperparameters and the pole to start from.
    """
    runs, _, s = drives.shape
    k = means.shape[2]
    present, spread = means[:, -3:].mean(axis=1), means.std(axis=1)
    moves = spread > 1e-12 * np.abs(present)
    spread = np.where(moves, spread, 1.0)
    scaled = (means - present[:, None]) / spread[:, None] * moves[:, None]
    inputs = (drives - centre[:, None]) / scale[:, None]
    model = Regression(inputs, scaled[:, :-1, : k * memory], scaled[:, 1:], guess[1])
    fit = search(model, guess[0], strides)
    maps = _sampled(fit.posterior, draws).mT
    eigenvalues: Array = np.zeros((runs, 1))
    settles = np.ones(runs, bool)
    if memory:
        eigenvalues = np.linalg.eigvals(maps[:, 0, :, 1 + s :])
        leak = np.eye(k) - maps[..., 1 + s :]
        settles = (np.linalg.det(leak) > 0).mean(axis=1) > SURE_SHARE
        maps = solve(leak.reshape(-1, k, k), maps[..., : 1 + s].reshape(-1, k, 1 + s))
    maps = np.ascontiguousarray(maps).reshape(runs, -1, k, 1 + s) * spread[:, None, :, None]
    level, gain = present[:, None] + maps[..., 0], maps[..., 1:] / scale[:, None, None]
    return LocalModel(centre, level, gain, eigenvalues, settles, fit)


def _sampled(posterior: Posterior, draws: Draws) -> Array:
    """The mean weights, then pairs of opposite draws around them."""
    deviation = np.sqrt(np.abs(posterior.covariance.diagonal(axis1=1, axis2=2)))
    values, vectors = np.linalg.eigh(
        posterior.covariance / deviation[:, None] / deviation[..., None]
    )
    root = deviation[..., None] * (vectors * np.sqrt(np.abs(values))[:, None]) @ vectors.mT
    offsets = root[:, None] @ draws.normal(SAMPLES // 2, *posterior.weights.shape[1:])
    offsets *= np.sqrt(posterior.variance)[:, None, None]
    pole_offsets = draws.normal(SAMPLES // 2) * np.sqrt(posterior.pole_variance)[:, None]
    offsets += pole_offsets[..., None, None] * posterior.pole_effect[:, None]
    return posterior.weights[:, None] + np.concatenate([0 * offsets[:, :1], offsets, -offsets], 1)
