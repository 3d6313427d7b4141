"""An environment in motion, with its noise, its clock and its troubles."""

import numpy as np
from numpy.typing import ArrayLike

from perfopt.environments._stepping import full_step
from perfopt.environments.base import Environment
from perfopt.environments.troubles.parts import Occasion
from perfopt.environments.troubles.troubled import troubles_of, undisturbed
from perfopt.numerics.arrays import Array
from perfopt.numerics.draws import Draws


class Population:
    """One run for each seed. Every array has one row for each run.

    `theta0` is the starting model, and `mu0` the reading before the first deployment. With
    `show_controls`, `controls` has those of every reading so far, (runs, steps + 1, c); else None.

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
        self._dynamics, self._noise = Draws(seeds, "dynamics"), Draws(seeds, "observation")
        self._troubles = troubles_of(env).parts(seeds)
        start = self._world.start(Draws(seeds, "start"))
        self.theta0, self.state = (np.array(part, float) for part in start)
        self.time = 0
        self.missing = np.zeros(len(seeds), bool)  # the runs that had no reading at the last step
        for trouble in self._troubles:
            trouble.begin(env.box.clip(self.theta0))
        self._shows_controls = troubles_of(env).show_controls
        self.controls: Array | None = None
        self.mu0 = self._read(env.box.clip(self.theta0))

    def deploy(self, theta: ArrayLike) -> Array:
        """Let one step pass under `theta`. Returns the readings, with a row of NaN for a gap."""
        felt = deployed = np.broadcast_to(np.asarray(theta, float), self.theta0.shape).copy()
        for trouble in self._troubles:
            felt = trouble.felt(felt)
        self.state = self._step(felt, self.state.copy(), self._dynamics, self.time)
        self.time += 1
        self.missing = np.zeros(len(deployed), bool)
        for trouble in self._troubles:
            self.state = trouble.disturbed(self.state)
            self.missing |= trouble.lost()
        reading = self._read(deployed)
        return np.where(self.missing[:, None], np.nan, reading) if self.missing.any() else reading

    def incurred_loss(self, theta: Array) -> Array:
        """The true loss of `theta` on the population as it is now."""
        return self._world.incurred_loss(theta, self.state)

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
