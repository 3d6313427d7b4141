"""Rule `simulate`: a grid of settings on a block of tuning seeds."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from perfopt.algorithms.base import Algorithm
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import build_environment
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.registry import class_from, file_of
from perfopt.registry.plugins import Plugin, PluginPackage, plugin_called
from perfopt.simulation.attempts import Patience, RunError
from perfopt.simulation.grid import Readout, Simulation
from perfopt.simulation.landmarks import landmark_losses
from perfopt.simulation.measures import axes_of
from perfopt.simulation.metrics import coordinate_of
from perfopt.simulation.scores import HOLD, per_run
from perfopt.study.provenance import (
    expect_as_planned,
    follow_simulation,
    library_versions,
    loading_our_own,
)
from perfopt.study.store.datasets import SCORES, writing
from perfopt.study.store.job import Job
from perfopt.study.store.specs import GridSpec, SimulationSpec, with_paths

CHUNK_FLOATS = 12_000_000  # results that are held before they are written, about 100 MB


def run(job: Job[SimulationSpec], output: Path) -> bool:
    return write_dataset(job, output, job.spec["grid"], job.spec["dims"])


def write_dataset(job: Job[SimulationSpec], output: Path, grid: GridSpec, dims: list[str]) -> bool:
    """Simulate `grid`, with a dimension for each setting in `dims`. True if a run failed."""
    logging.getLogger("perfopt").setLevel(logging.ERROR)  # the planner has said it all once
    follow_simulation(job, output)
    spec, plugins = job.spec, {kind: plugin_called(name) for kind, name in job.plugins.items()}
    simulation = _simulation(job, plugins, grid)
    seeds = range(*spec["seeds"])
    size = max(1, CHUNK_FLOATS // (math.prod(simulation.shape) * simulation.result_floats()))
    valued = [key for key in spec["dims"] if grid[key] != [None]]  # None is no coordinate
    dims = [key for key in dims if key in valued]
    kept = tuple(slice(None) if key in dims else 0 for key in grid)
    named = {key: coordinate_of(key, spec.get("metrics", ())) for key in grid}
    axes = [named[key] for key in dims]

    with writing(output, {**spec, "grid": grid, "files": job.data}) as writer:
        single = {named[key]: grid[key][0] for key in valued if key not in dims}
        writer.scenario(spec["swept"]["dims"], spec["swept"]["values"] | single)
        for key in dims:
            writer.coordinate(named[key], np.array(grid[key]))
        writer.coordinate("seed", np.array(seeds))
        writer.coordinate("step", np.arange(spec["steps"]))
        if simulation.hold_steps:
            writer.coordinate(HOLD + "step", np.arange(simulation.hold_steps))
        landmarks: dict[str, Array] = {}
        failure = np.full((*(len(grid[key]) for key in dims), len(seeds)), "", object)
        for first in range(0, len(seeds), size):
            chunk = slice(first, min(first + size, len(seeds)))
            with _naming_the_remedy():  # the runs come first, as their errors say more
                results = {key: array[kept] for key, array in simulation.run(seeds[chunk]).items()}
                landmarks = landmarks or landmark_losses(
                    simulation.environment, seeds, simulation.patience
                )
            if results.pop("failed", None) is not None:
                failure[..., chunk] = results.pop("failure")
            for key, array in results.items():
                writer.put(key, (*axes, *axes_of(key)), array, chunk)
            if "digits" in spec:
                scores = per_run(results, landmarks["opt_loss"][chunk], spec.get("metrics", ()))
                for key, array in scores.items():
                    writer.put(f"{SCORES}/{key}", (*axes, "seed"), array, chunk)
        for key, array in landmarks.items():
            writer.put(key, ("seed",), array, slice(None))
        if (failed := failure != "").any():
            writer.put("failed", (*axes, "seed"), failed, slice(None))
            writer.put("failure", (*axes, "seed"), failure, slice(None))
        packages = [each.reference for each in plugins.values() if isinstance(each, PluginPackage)]
        writer.versions(library_versions(packages))
    return bool(failed.any())


@contextmanager
def _naming_the_remedy() -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise PerfoptError(f"{error} {error.REMEDY}") from None


def _simulation(job: Job[SimulationSpec], plugins: dict[str, Plugin], grid: GridSpec) -> Simulation:
    """With the files where the planner found them, and as they were then."""
    spec = job.spec
    for plugin in plugins.values():  # first, so that all that they import is followed
        plugin.classes()
    with loading_our_own():
        cls = class_from(plugins.get("environment"), Environment, spec["environment"])
        algorithm = class_from(plugins.get("algorithm"), Algorithm, spec["algorithm"])
    expect_as_planned(job, [file_of(cls), file_of(algorithm)], grid)
    parameters = {key: job.data.get(key, value) for key, value in spec["parameters"].items()}
    environment = build_environment(cls, parameters)
    readout = Readout(spec.get("k") or environment.k, spec.get("metrics", ()))
    return Simulation(
        environment,
        algorithm,
        with_paths(grid, job.data),
        spec["steps"],
        spec["record"],
        readout,
        Patience(*job.patience),
    )
