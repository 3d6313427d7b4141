"""An environment in motion, with its noise, its clock and its troubles."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perfopt.environments._stepping import full_step
from perfopt.environments.base import Environment
from perfopt.environments.troubles.parts import Occasion
from perfopt.environments.troubles.troubled import is_simulator, troubles_of, undisturbed
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws
from perfopt.simulation.metrics import metrics_reader


class Population:
    """An environment that you step yourself, with its noise, its clock and its troubles.

    There is one run for each seed, and every array has one row for each run. A seed meets the same
    start and noise as in `simulate`.

    Parameters
    ----------
    env : Environment
        As made by `perfopt.environment`.
    seeds : int or array-like of int
        The seed of each run. Unlike in `simulate`, one number is one seed, and not a count.

    Attributes
    ----------
    theta0 : ndarray of shape (runs, d)
        The starting model, not yet clipped to the box.
    mu0 : ndarray of shape (runs, k)
        The reading before the first deployment.
    state : ndarray of shape (runs, n)
        The population's true state, which a learner would not see. Of a simulator, its reading.
    time : int
        The number of deployments so far.
    missing : ndarray of bool, of shape (runs,)
        The runs that had no reading at the last step.
    controls : ndarray of shape (runs, time + 1, c), or None
        With `show_controls`, the weather and whether a busy spell was on, at every reading so far.
        None if the environment has no controls to show.
    environment : Environment
        `env`, with the constants of these seeds.

    Examples
    --------
    >>> import perfopt
    >>> shop = perfopt.Population(perfopt.environment("shop", delay=2), seeds=[0])
    >>> shop.deploy(shop.theta0).shape
    (1, 3)
    """

    def __init__(self, env: Environment, seeds: ArrayLike) -> None:
        seeds = np.atleast_1d(seeds)
        self.environment = env.for_seeds(seeds)
        self._world = undisturbed(self.environment)
        self._step = full_step(self._world.step)
        self._metrics = metrics_reader(self._world)
        self._dynamics, self._noise = Draws(seeds, "dynamics"), Draws(seeds, "observation")
        self._troubles = troubles_of(env).parts(seeds)
        try:
            start = self._world.start(Draws(seeds, "start"))
        except BaseException:
            with suppress(Exception):  # it may miss what the start did not get to
                self.close()
            raise
        self.theta0, self.state = (np.array(part, float) for part in start)
        self.time = 0
        self.missing = np.zeros(len(seeds), bool)
        for trouble in self._troubles:
            trouble.begin(env.box.clip(self.theta0))
        self._shows_controls = troubles_of(env).show_controls
        self.controls: Array | Any = None  # a caller who asked for them need not test for None
        self.mu0 = self._read(env.box.clip(self.theta0))

    def deploy(self, theta: ArrayLike) -> Array:
        """Let one step pass under `theta`.

        Parameters
        ----------
        theta : array-like of shape (runs, d) or (d,)
            The model of each run, or one for all. It is not clipped to the box.

        Returns
        -------
        ndarray of shape (runs, k)
            The readings, with a row of NaN for a gap.
        """
        felt = deployed = np.empty(self.theta0.shape)
        deployed[:] = np.asarray(theta, float)
        for trouble in self._troubles:
            felt = trouble.felt(felt)
        self.state = self._step(felt, self.state.copy(), self._dynamics, self.time)
        self.time += 1
        self.missing = np.zeros(len(deployed), bool)
        for trouble in self._troubles:
            self.state = trouble.disturbed(self.state)
            self.missing |= trouble.lost()
        reading, any_lost = self._read(deployed), self._troubles and self.missing.any()
        return np.where(self.missing[:, None], np.nan, reading) if any_lost else reading

    def incurred_loss(self, theta: Array) -> Array:
        """The true loss of `theta` on the population as it is now, of shape (runs,).

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model of each run.
        """
        return self._world.incurred_loss(theta, self.state)

    def metrics(self, theta: Array) -> dict[str, Array]:
        """The environment's own metrics as they are now, by name, each of shape (runs,).

        Parameters
        ----------
        theta : ndarray of shape (runs, d)
            The model that each run last deployed.
        """
        return self._metrics(theta, self.state)

    def close(self) -> None:
        """Let each run's simulator release what it holds. Other environments need no closing."""
        if is_simulator(self._world):
            self._world.close()

    def _read(self, deployed: Array) -> Array:
        reading = self._world.observe(self.state, self._noise)
        occasion = Occasion(self.time, deployed, self._world.objective)
        for trouble in self._troubles:
            reading = trouble.read(reading, occasion)
        if self._shows_controls:
            self._record_controls()
        return reading

    def _record_controls(self) -> None:
        if shown := [trouble.control for trouble in self._troubles if trouble.control is not None]:
            row = np.hstack(shown)[:, None]
            self.controls = row if self.controls is None else np.hstack([self.controls, row])
