"""The deployment loop, for one batch of runs."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import (
    is_simulator,
    may_iterate,
    settling_from,
    troubles_of,
)
from perfopt.numerics.arrays import Array
from perfopt.simulation.attempts import Clock
from perfopt.simulation.learner import Learner
from perfopt.simulation.measures import LOSSES, MEASURES, FinishedStep, after_divergence
from perfopt.simulation.population import Population
from perfopt.simulation.scores import HOLD, at_the_end
from perfopt.simulation.seed_by_seed import SeedBySeed


def run_batch(
    environment: Environment,
    algorithm: type[Algorithm],
    setting: dict[str, Any],
    seeds: Array,
    steps: int,
    record: Sequence[str] = (),
    hold_steps: int = 0,
    clock: Clock | None = None,
) -> dict[str, Array]:
    """Arrays of shape (runs, steps, ...), and `diverged` for each run.

    From the step at which a run diverges its losses are +inf, which no mean can skip. With
    `hold_steps`, the final models are then held, which gives the curves of HOLD.
    """
    clock = clock or Clock()
    with closing(Population(environment, seeds)) as population:
        learner = _learner_for(population, environment, algorithm, setting, seeds)
        with np.errstate(all="ignore"):
            run = _learn(population, learner, steps, record, clock)
            results = run.stacked() | {"diverged": run.diverged}
            if hold_steps:
                metrics = [key for key in results if key not in (*LOSSES, *record, "diverged")]
                hold = Curves(hold_steps, len(seeds), ["loss", *metrics])
                hold.keep_only(~run.diverged & ~learner.failed)
                _hold(population, learner.theta, hold, clock)
                results |= {HOLD + key: curve for key, curve in hold.stacked().items()}
                results["diverged"] = hold.diverged
            if is_simulator(environment):
                results["final_loss"] = at_the_end(results, "loss")
    return results


class Curves:
    """What is recorded step by step, and which runs have diverged."""

    def __init__(self, steps: int, runs: int, keys: Sequence[str] = ()) -> None:
        self.steps, self._added = steps, 0
        self.diverged = np.zeros(runs, bool)
        self.any_diverged = self.all_diverged = False
        self._sound_steps = np.full(runs, steps)  # before each run diverged
        self._series: dict[str, list[Array]] = {key: [] for key in keys}

    def keep_only(self, is_sound: Array) -> None:
        """The other runs have diverged, from the step that is added next."""
        if not is_sound.all():
            self._sound_steps[~is_sound & ~self.diverged] = self._added
            self.diverged |= ~is_sound
            self.any_diverged, self.all_diverged = True, bool(self.diverged.all())

    def add(self, values: dict[str, Array]) -> None:
        self._added += 1
        for key, value in values.items():
            self._series.setdefault(key, []).append(value)

    def stacked(self) -> dict[str, Array]:
        """Steps are missing only if every run diverged."""
        lost = np.arange(self.steps) >= self._sound_steps[:, None]
        curves = {}
        for key, series in self._series.items():
            filler = series[0] if series else np.zeros(len(lost))
            by_step = np.array(series + [filler] * (self.steps - len(series)))
            curves[key] = by_step.swapaxes(0, 1)
            curves[key][lost] = after_divergence(key)
        return curves


class Scorer:
    """The true losses of each step, which no algorithm sees."""

    def __init__(self, world: Environment) -> None:
        self.world = world  # as it scored the last step
        self._is_simulator, self._iterates = is_simulator(world), may_iterate(world)
        self._scored, self._loss = np.empty(0), np.empty(0)

    def losses(
        self, population: Population, held: Array, deployed: Array, before: Array
    ) -> dict[str, Array]:
        incurred = population.incurred_loss(deployed)
        if self._is_simulator:  # it cannot look ahead
            return {"loss": incurred, "deployed_loss": incurred, "incurred_loss": incurred}
        earlier, world = self.world, self.world.scored_after_steps(population.time)
        self.world = world = settling_from(world, before) if self._iterates else world
        # Scoring can cost more than learning, so it is not repeated for the same models.
        if world is not earlier or not np.array_equal(held, self._scored):
            self._scored, self._loss = held, world.long_term_loss(held)
        explored = self._loss if np.array_equal(held, deployed) else world.long_term_loss(deployed)
        return {"loss": self._loss, "deployed_loss": explored, "incurred_loss": incurred}


def _learn(
    population: Population,
    learner: Learner | SeedBySeed,
    steps: int,
    record: Sequence[str],
    clock: Clock,
) -> Curves:
    scorer, curves = Scorer(population.environment), Curves(steps, len(population.mu0))
    # What a diverged run reads. NaN would be taken for a gap.
    stand_in = np.where(np.isnan(population.mu0), 0.0, population.mu0)
    for step in range(steps):
        clock.step = step
        held = learner.theta
        deployed = learner.ask()
        before = population.state
        observed = population.deploy(deployed)
        losses = scorer.losses(population, held, deployed, before)

        # A sum is finite only if all its terms are.
        total_read = np.where(population.missing, 0.0, np.einsum("ri->r", observed))
        curves.keep_only(np.isfinite(sum(losses.values(), total_read)) & ~learner.failed)
        if curves.any_diverged:  # keep NaN away from code that works on the whole batch
            replaced = curves.diverged & ~population.missing
            observed = np.where(replaced[:, None], stand_in, observed)
        if not curves.all_diverged:
            learner.tell(deployed, observed, population.controls)

        values = losses | population.metrics(deployed)
        if record:
            done = FinishedStep(scorer.world, held, deployed, before, observed, learner.states())
            values |= {key: MEASURES[key](done) for key in record}
        curves.add(values)
        if curves.all_diverged:
            break
    return curves


def _hold(population: Population, theta: Array, curves: Curves, clock: Clock) -> None:
    for _ in range(curves.steps):
        if curves.all_diverged:
            return
        clock.step = population.time
        population.deploy(theta)
        loss = population.incurred_loss(theta)
        curves.keep_only(np.isfinite(loss))
        curves.add({"loss": loss} | population.metrics(theta))


def _learner_for(
    population: Population,
    environment: Environment,
    algorithm: type[Algorithm],
    setting: dict[str, Any],
    seeds: Array,
) -> Learner | SeedBySeed:
    world, theta, mu = population.environment, population.theta0, population.mu0
    if len(seeds) > 1 and troubles_of(world).gaps and not algorithm.reads_gaps:
        return SeedBySeed(algorithm, setting, environment, seeds=seeds, theta=theta, mu=mu)
    return Learner(algorithm, setting, world.objective, world.box, seeds=seeds, theta=theta, mu=mu)
