"""What every crowd shares: people who react gradually, and are seen as a batch in each round."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from annotated_types import Ge, Le, MinLen

from perfopt.environments._people import People
from perfopt.environments.base import Environment, SettleStepsOrStateless, settling_rate
from perfopt.numerics.arrays import Array
from perfopt.numerics.box import Box
from perfopt.numerics.draws import Draws
from perfopt.objectives.batch import BatchLoss, packed
from perfopt.parameters import NonNegative, Positive, Seed

Strength = Annotated[NonNegative, Le(10**6)]
GroupStrengths = Strength | Annotated[list[Strength], MinLen(1)]
Speeds = SettleStepsOrStateless | Annotated[list[SettleStepsOrStateless], MinLen(1)]
Headcount = Annotated[int, Ge(10), Le(10**6)]
RETRAINED_ROUNDS = 12


class BaseCrowd(Environment):
    """Define `members`. A run's state is everybody's efforts, and then the number of the round.

    The people are the same for every seed. A seed decides who is in each batch.
    """

    _not_parameters = (*Environment._not_parameters, "noise", "sample_size")
    shows_rows = True
    objective: BatchLoss

    strength: GroupStrengths = 1.0  # the positives' reach (see People); a list makes equal groups
    negatives: Annotated[NonNegative, Le(100)] = 0.0  # their reach, as a share of that
    only_flagged: bool = False
    settle_steps: Speeds = 8.0  # a list makes groups of equal size
    spread: Annotated[NonNegative, Le(3)] = 0.0  # of the logarithms of a person's reach and speed
    drag: Annotated[float, Ge(-10), Le(10)] = 0.0  # each lever also moves a fixed feature this much
    drift: Annotated[NonNegative, Le(10)] = 0.0  # of everyone's features, in each round
    ridge: Positive = 0.005
    batch: Headcount | None = 1000  # None shows everyone in every round
    crowd_seed: Seed = 0
    # What is in force at the start: the ordinary fit, or the end of a year of retraining on all.
    old_model: Literal["none", "fitted_once", "retrained"] = "none"

    def members(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Standardised rows, whether each is positive, and the levers (see `People`)."""
        raise NotImplementedError("a crowd must define members(rng)")

    def setup(self) -> None:
        for_members, traits = np.random.default_rng(self.crowd_seed).spawn(2)
        X, is_positive, levers = self.members(for_members)
        count, features = X.shape
        self.objective = BatchLoss(features, self.ridge)
        self.box = Box(-np.inf, np.inf, features + 1)

        def personal(groups: Any) -> Array:
            """Each person's own value, around that of their group."""
            values = np.resize(np.ravel(groups), count)[traits.permutation(count)]
            factors = traits.lognormal(-(self.spread**2) / 2, self.spread, count)  # of mean 1
            return values * factors

        reach = personal(self.strength) * np.where(is_positive, 1.0, self.negatives)
        self.rates = np.array([settling_rate(steps) for steps in personal(self.settle_steps)])
        self.heading = traits.choice([-1.0, 1.0], features)
        fixed = np.flatnonzero(~levers.any(axis=0))
        if len(fixed):
            dragged = traits.choice(fixed, len(levers))
            levers[np.arange(len(levers)), dragged] = self.drag * levers.sum(axis=1)
        # By columns, as the sums over people are then several times faster.
        X, y = np.asfortranarray(X), is_positive.astype(float)
        self.at_rest = self.people = People(X, y, levers, reach, self.only_flagged, self.objective)

    def _people_at(self, time: float) -> People:
        if not self.drift:
            return self.at_rest
        return replace(self.at_rest, X=self.at_rest.X + time * self.drift * self.heading)

    def scored_after_steps(self, time: int) -> Self:
        """Everyone drifts alike, which an intercept can allow for. So OPT's loss stays the same."""
        if not self.drift:
            return self
        later = copy.copy(self)
        later.people = self._people_at(time)
        return later

    def _efforts(self, state: Array) -> Array:
        """A view of shape (runs, levers, people)."""
        return state[:, :-1].reshape(len(state), len(self.people.levers), -1)

    def start(self, draws: Draws) -> tuple[Array, Array]:
        """The old model, which is zero if there is none, and people as they are under it."""
        model, efforts = self._past
        state = np.append(efforts, 0)
        return np.tile(model, (draws.runs, 1)), np.tile(state, (draws.runs, 1))

    @cached_property
    def _past(self) -> tuple[Array, Array]:
        people, rng = self.at_rest, np.random.default_rng(self.crowd_seed)
        model, efforts = np.zeros(self.box.d), np.zeros((len(people.levers), len(people.y)))
        if self.old_model == "fitted_once":
            model = self.objective.fit(people.X, people.y)
            efforts = people.best_efforts(model)
        rows, labels = [], []
        for _ in range(RETRAINED_ROUNDS if self.old_model == "retrained" else 0):
            chosen = self._who_comes(rng)
            rows.append((people.X + efforts.T @ people.levers)[chosen])
            labels.append(people.y[chosen])
            model = self.objective.fit(np.vstack(rows), np.concatenate(labels), start=model)
            efforts += self.rates * (people.best_efforts(model) - efforts)
        return model, efforts

    def step(self, theta: Array, state: Array) -> Array:
        state = state.copy()
        state[:, -1] += 1
        people = self._people_at(state[0, -1])
        for model, efforts in zip(theta, self._efforts(state), strict=True):
            efforts += self.rates * (people.best_efforts(model) - efforts)
        return state

    def _who_comes(self, rng: np.random.Generator) -> Array:
        """Drawn with replacement, and again if a class is missing."""
        y = self.people.y
        if self.batch is None:
            return np.arange(len(y))
        while True:
            chosen = rng.integers(len(y), size=self.batch)
            if np.ptp(y[chosen]) > 0:
                return chosen

    def observe(self, state: Array, draws: Draws) -> Array:
        people, batches = self._people_at(state[0, -1]), []
        for chosen, efforts in zip(draws.each(self._who_comes), self._efforts(state), strict=True):
            columns = people.X.T.take(chosen, 1) + people.levers.T @ efforts.take(chosen, 1)
            batches.append(packed(columns.T, people.y[chosen]))
        return np.array(batches)

    def incurred_loss(self, theta: Array, state: Array) -> Array:
        people = self._people_at(state[0, -1])
        return np.array(
            [
                self.objective.of_scores(model, people.scores_with(model, efforts), people.y)
                for model, efforts in zip(theta, self._efforts(state), strict=True)
            ]
        )

    def settled(self, theta: Array) -> Array:
        """Everyone, as one batch."""
        people = self.people

        def everyone(model: Array) -> Array:
            return packed(people.X + people.best_efforts(model).T @ people.levers, people.y)

        return _for_each(everyone, theta)

    def long_term_loss(self, theta: Array) -> Array:
        return _for_each(self.people.loss, theta)

    def long_term_gradient(self, theta: Array) -> Array:
        return _for_each(self.people.gradient, theta)

    def long_term_accuracy(self, theta: Array) -> Array:
        return _for_each(self.people.accuracy, theta)

    @property
    def ordinary_fit(self) -> Array:
        return self.objective.fit(self.people.X, self.people.y)[None]

    def optimum(self) -> Array:
        return self.people.optimum(self.ordinary_fit[0])[None]

    def stable_point(self) -> Array:
        return self.people.stable_point(self.optimum()[0])[None]

    def landmarks(self) -> dict[str, Array]:
        best = self.optimum()
        stable = self.people.stable_point(best[0])[None]
        return {"opt": best, "stab": stable, "fit_once": self.ordinary_fit}

    @property
    def state_floats(self) -> int:
        return len(self.people.levers) * len(self.people.y) + 1

    @cached_property
    def k(self) -> int:
        return (self.batch or len(self.people.y)) * self.box.d


def _for_each(of_one: Callable[[Array], Any], theta: Array) -> Array:
    return np.array([of_one(model) for model in np.asarray(theta, float)])


def standardised(values: Array) -> Array:
    return (values - values.mean(axis=0)) / values.std(axis=0)
