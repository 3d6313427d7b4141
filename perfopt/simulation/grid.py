"""Every setting of a grid on every seed, cut into batches that fit in memory."""

import gc
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from traceback import walk_tb
from typing import Any, NamedTuple

import numpy as np

from perfopt.algorithms._ask_tell import AskTell, Driver
from perfopt.algorithms.base import Algorithm, Grid
from perfopt.environments._simulated import Simulated
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import is_simulator
from perfopt.numerics.arrays import Array
from perfopt.numerics.linalg import keep_temporaries
from perfopt.parameters import Mark
from perfopt.simulation.attempts import (
    Attempts,
    Clock,
    Failure,
    Patience,
    RunError,
    SingularBatchError,
)
from perfopt.simulation.loop import run_batch
from perfopt.simulation.measures import LOSSES, VECTOR_AXES, after_divergence
from perfopt.simulation.metrics import require_metrics
from perfopt.simulation.scores import HOLD

# The limits of one batch, by judgement. They decide time and memory, and no result.
BATCH_RUNS = 2048
BATCH_FLOATS = 12_000_000  # 96 MB
LONG_RUN_SECONDS = 0.5  # beside which a full collection of garbage is quick


class Readout(NamedTuple):
    """What an environment gives at each step. Of a simulator, only a run can tell."""

    k: int
    metrics: Sequence[str] = ()


@dataclass(frozen=True)
class Simulation:
    """`grid` lists the values of every setting. Results have one axis for each, in its order.

    A study gives `readout`, so that results have their shapes even if every run fails, and
    `patience`. Without that, what a run raises is passed on as it is.
    """

    environment: Environment
    algorithm: type[Algorithm]
    grid: Grid
    steps: int
    record: Sequence[str] = ()
    readout: Readout | None = None
    patience: Patience | None = None
    holds: bool = True  # a check does without a simulator's hold

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.grid.values())

    @property
    def hold_steps(self) -> int:
        if not (self.holds and is_simulator(self.environment)):
            return 0
        given = self.environment.parameters["hold_steps"]
        return self.steps if given is None else given

    @property
    def one_at_a_time(self) -> bool:
        """Objects for one run may be large, or share a global, so only one lives at once."""
        return is_simulator(self.environment) or issubclass(self.algorithm, AskTell)

    @property
    def k(self) -> int:
        return self.readout.k if self.readout else self.environment.k

    def run_shapes(self, metrics: Sequence[str] = ()) -> dict[str, tuple[int, ...]]:
        """The shape of each result for one run."""
        metrics = self.readout.metrics if self.readout else metrics
        shapes: dict[str, tuple[int, ...]] = {}
        for key in (*LOSSES, *self.record, *metrics):
            shapes[key] = (self.steps,)
            if axis := VECTOR_AXES.get(key):
                shapes[key] += (self.environment.box.d if axis == "coordinate" else self.k,)
        if self.hold_steps:
            shapes |= {HOLD + key: (self.hold_steps,) for key in ("loss", *metrics)}
        if is_simulator(self.environment):
            shapes["final_loss"] = ()
        return shapes

    def result_floats(self) -> int:
        return sum(math.prod(shape) for shape in self.run_shapes().values())

    def working_floats(self, setting: dict[str, Any]) -> int:
        """Roughly what one run needs at once, with the copies that a step makes."""
        world = self.environment
        learner = self.algorithm.floats_per_run(world.objective, world.box.d, self.k, setting)
        population = 4 * world.state_floats
        results = 2 * self.result_floats()  # step by step, and then stacked
        return learner + population + results

    def shared_settings(self) -> Iterator[dict[str, Any]]:
        """Each combination of the settings that all runs of a batch must have in common."""
        shared = [key for key in self.grid if key not in self.algorithm.marked(Mark.PER_RUN)]
        for values in itertools.product(*(self.grid[key] for key in shared)):
            yield dict(zip(shared, values, strict=True))

    def batches(self, seeds: int) -> Iterator[Array]:
        """Each has a column for each run: the places of its settings, and then of its seed."""
        for shared in self.shared_settings():
            axes = [
                [values.index(shared[key])] if key in shared else range(len(values))
                for key, values in self.grid.items()
            ]
            mesh = np.meshgrid(*axes, range(seeds), indexing="ij")
            runs = np.reshape(mesh, (len(self.grid) + 1, -1))
            size = 1 if self.one_at_a_time else BATCH_FLOATS // self.working_floats(shared)
            size = max(1, min(BATCH_RUNS, size))
            yield from np.array_split(runs, math.ceil(runs.shape[1] / size), axis=1)

    def run(self, seeds: Sequence[int]) -> dict[str, Array]:
        """Arrays of shape (*grid, seeds, steps, ...), and `diverged` of shape (*grid, seeds).

        If any run has failed, `failed` and `failure`, its message, have that shape too.
        """
        keep_temporaries()
        with closing(_Runner(self, np.asarray(seeds))) as runner:
            for batch in self.batches(len(seeds)):
                runner.fill(batch)
        return runner.finished()


@contextmanager
def _singular_batches_diverge() -> Iterator[None]:
    """In code for one run, such an error is a fault like any other."""
    try:
        yield
    except np.linalg.LinAlgError as error:
        callers = (frame.f_locals.get("self") for frame, _ in walk_tb(error.__traceback__))
        if any(isinstance(caller, Driver | Simulated) for caller in callers):
            raise
        raise SingularBatchError from error


class _Runner:
    """Fills in the results of a simulation, and finds the run to blame when a batch fails."""

    def __init__(self, simulation: Simulation, seeds: Array) -> None:
        self.simulation, self.seeds = simulation, seeds
        self.shape = (*simulation.shape, len(seeds))
        self.metrics = list(simulation.readout.metrics) if simulation.readout else None
        self.results = {"diverged": np.zeros(self.shape, bool)}
        self.messages: dict[tuple[int, ...], str] = {}
        self.attempts = Attempts(self._run, simulation.patience and simulation.patience.timeout)
        self.close = self.attempts.close

    def _run(self, batch: Array, clock: Clock) -> dict[str, Array]:
        of, began = self.simulation, time.monotonic()
        per_run = of.algorithm.marked(Mark.PER_RUN)
        setting = {
            key: np.asarray(values)[index] if key in per_run else values[index[0]]
            for (key, values), index in zip(of.grid.items(), batch[:-1], strict=True)
        }
        seeds = self.seeds[batch[-1]]
        with _singular_batches_diverge():
            found = run_batch(
                of.environment,
                of.algorithm,
                setting,
                seeds,
                of.steps,
                of.record,
                of.hold_steps,
                clock,
            )
        if of.one_at_a_time:  # the run's objects may refer to each other, and hold large arrays
            gc.collect(2 if time.monotonic() - began > LONG_RUN_SECONDS else 1)
        return found

    def fill(self, batch: Array) -> None:
        outcome = self.attempts(batch)
        if not isinstance(outcome, Failure):
            return self._store(batch, outcome)
        runs, is_singular = batch.shape[1], outcome.kind is SingularBatchError
        if runs > 1:
            # Halving finds the run quickly, unless each try has to wait for the timeout.
            for part in np.array_split(batch, runs if outcome.has_hung else 2, axis=1):
                self.fill(part)
            goes_on = self.simulation.patience and self.simulation.patience.goes_on
            if not (goes_on or is_singular or outcome.has_hung):
                self._stop(outcome, f"in a batch of {runs} runs, though in none of them alone")
        elif is_singular:
            self.results["diverged"][tuple(batch)] = True
        else:
            self._fail(tuple(batch[:, 0].tolist()), outcome)

    def _store(self, batch: Array, found: dict[str, Array]) -> None:
        ours = {*LOSSES, *self.simulation.record, "final_loss", "diverged"}
        metrics = [key for key in found if key not in ours and not key.startswith(HOLD)]
        if self.metrics is None:
            self.metrics = metrics
        if self.metrics:  # a study that could not learn their names does without them
            require_metrics(self.metrics, metrics)
        self._allocate()
        for key, array in self.results.items():
            array[tuple(batch)] = found[key]

    def _allocate(self) -> None:
        """A run keeps these values unless it finishes."""
        if "loss" not in self.results:
            shapes = self.simulation.run_shapes(self.metrics or ())
            lost = {
                k: np.full(self.shape + tail, after_divergence(k)) for k, tail in shapes.items()
            }
            self.results = lost | self.results

    def _fail(self, run: tuple[int, ...], failure: Failure) -> None:
        of = self.simulation
        if of.patience and of.patience.goes_on:
            self.messages[run] = f"{failure.moment(of.steps)}: {failure.message}"
            return
        places = zip(of.grid.items(), run, strict=False)
        setting = ", ".join(f"{key}={values[place]!r}" for (key, values), place in places)
        self._stop(failure, f"{setting and f'with {setting}, '}on seed {self.seeds[run[-1]]}")

    def _stop(self, failure: Failure, which: str) -> None:
        of, when = self.simulation, failure.moment(self.simulation.steps)
        where = f"{of.algorithm.name} on {of.environment.name} failed {which}, {when}"
        if of.patience is None and failure.error:
            failure.error.add_note(f"{where}.")
            raise failure.error
        raise RunError(f"{where}: {failure.message.removesuffix('.')}.")

    def finished(self) -> dict[str, Array]:
        self._allocate()
        if not self.messages:
            return self.results
        failure = np.full(self.shape, "", object)
        for run, message in self.messages.items():
            failure[run] = message
        return self.results | {"failed": failure != "", "failure": failure}
