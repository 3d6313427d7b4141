"""A Gymnasium environment as a simulator."""

from typing import Any

import numpy as np

from perfopt.environments._simulator import Simulator
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.objectives.base import Objective


class LostReward(Objective):
    """The reward is the reading's last number."""

    def loss(self, theta: Array, mu: Array) -> Array:
        return -mu[:, -1]


class GymSimulator(Simulator):
    """A simulator that runs an environment of Gymnasium, which must be installed. Define `make`.

    θ is the action, which must come from a `Box` with finite limits. The reading is the flattened
    observation and then the reward, and the loss is minus the reward. A run begins with one step at
    the box's centre, which gives the first reward. When an episode ends, the next begins.

    Parameters
    ----------
    **parameters
        As for any `Simulator`.

    Attributes
    ----------
    env : gymnasium.Env
        This run's environment.
    info : dict
        What its last step returned besides, for your `metrics`.

    Examples
    --------
    >>> import gymnasium, perfopt
    >>> class Pendulum(perfopt.GymSimulator):
    ...     gravity: float = 10.0
    ...     def make(self):
    ...         return gymnasium.make("Pendulum-v1", g=self.gravity)
    >>> perfopt.Population(perfopt.environment(Pendulum), seeds=[0]).deploy([0.5]).shape
    (1, 4)
    """

    def make(self) -> Any:
        """A new Gymnasium environment."""
        raise NotImplementedError("a GymSimulator must define make()")

    def setup(self) -> None:
        from gymnasium.spaces import Box as Continuous  # an optional dependency

        with self.make() as env:
            actions = env.action_space
        if not (isinstance(actions, Continuous) and actions.is_bounded()):
            raise PerfoptError(
                f"the actions are {actions}, but theta needs a Box with finite limits. Wrap the "
                "environment in a gymnasium.ActionWrapper that has one."
            )
        self.objective, self.box = LostReward(), Box(actions.low.ravel(), actions.high.ravel())

    def reset(self, rng: np.random.Generator) -> tuple[Array, Array]:
        self.env = self.make()
        self.env.reset(seed=int(rng.integers(2**31)))
        centre = self.box.low + self.box.width / 2
        return centre, self.step(centre)

    def step(self, theta: Array) -> Array:
        from gymnasium.spaces import flatten

        actions = self.env.action_space
        action = theta.astype(actions.dtype).reshape(actions.shape)
        observation, reward, terminated, truncated, self.info = self.env.step(action)
        reading = np.append(flatten(self.env.observation_space, observation), float(reward))
        if terminated or truncated:
            self.env.reset()
        return reading

    def close(self) -> None:
        self.env.close()
