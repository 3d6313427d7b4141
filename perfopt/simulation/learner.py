"""An algorithm with its state. Simulations and live use both drive this."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perfopt.algorithms._ask_tell import AskTell, Driver
from perfopt.algorithms.base import Algorithm, State
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.objectives.base import Objective
from perfopt.parameters import Mark


class Learner:
    def __init__(
        self,
        algorithm: type[Algorithm],
        setting: dict[str, Any],
        objective: Objective,
        box: Box,
        seeds: ArrayLike,
        theta: Array,
        mu: Array | None,
    ) -> None:
        columns = {
            key: np.broadcast_to(np.asarray(setting[key], float), len(theta))[:, None]
            for key in algorithm.marked(Mark.PER_RUN)
        }
        draws = Draws(seeds, "algorithm")
        self.algorithm: Algorithm
        if issubclass(algorithm, AskTell):
            self.algorithm = Driver(algorithm, objective, box, draws, setting)
        else:
            self.algorithm = algorithm(objective, box, draws, **setting | columns)
        self.box = box
        self.state = self.algorithm.first_state(box.clip(theta), mu)
        self.failed = np.zeros(len(theta), bool)
        self.algorithm.init(self.state)

    @property
    def theta(self) -> Array:
        return self.state.theta

    def states(self) -> list[tuple[Array | slice, State]]:
        """Each state, with the rows of the batch that it covers."""
        return [(slice(None), self.state)]

    def ask(self) -> Array:
        if self.state.asked is None:
            self.state.asked = self._admissible(
                self.algorithm.propose(self.state), self.state.theta
            )
        return self.state.asked

    def tell(self, deployed: Array, mu_hat: Array, controls: Array | None = None) -> None:
        """A row of NaN is a gap. Unless the algorithm reads gaps, all runs have one or none has.

        `controls` are all so far, as `Algorithm.note_controls` takes them.
        """
        state, before = self.state, self.state.theta
        missing = np.isnan(mu_hat[:, :1])
        gaps = missing.any()
        if gaps and not self.algorithm.reads_gaps:
            return  # what was asked stays asked
        # Copies, so that an update in place cannot rewrite what was recorded.
        state.theta = before.copy()
        if controls is not None and controls.size:
            self.algorithm.note_controls(state, controls.copy())
        self.algorithm.update(state, deployed.copy(), mu_hat.copy())
        state.theta = self._admissible(state.theta, before)
        if not gaps:
            state.mu = mu_hat
        elif state.mu is not None:
            state.mu = np.where(missing, state.mu, mu_hat)
        state.asked, state.step = None, state.step + 1

    def _admissible(self, theta: Array, fallback: Array) -> Array:
        """Clip to the box. A non-finite model marks its run as failed, and is not used."""
        if np.shape(theta) != fallback.shape:
            raise TypeError(f"a model must have shape {fallback.shape}, not {np.shape(theta)}")
        if not np.isfinite(theta).all():
            broken = ~np.isfinite(theta).all(axis=1, keepdims=True)
            self.failed |= broken.ravel()
            theta = np.where(broken, fallback, theta)
        return self.box.clip(theta)
