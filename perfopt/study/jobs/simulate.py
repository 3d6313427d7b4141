"""Rules `simulate` and `test`: a grid, or the chosen setting, on a block of seeds."""

import logging
import math
from pathlib import Path

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.registry import Registry
from perfopt.simulation.grid import Simulation, landmark_losses
from perfopt.simulation.measures import axes_of
from perfopt.study.datasets import read_json, writing
from perfopt.study.fingerprints import file_digest
from perfopt.study.job import Job

CHUNK_FLOATS = 12_000_000


def run(job: Job) -> None:
    logging.getLogger("perfopt").setLevel(logging.ERROR)  # the planner has said it all once
    spec, data = dict(job.spec), job.places["data"]
    if "choice" in spec:
        setting = read_json(spec["choice"])["setting"]
        spec["grid"] = {key: [value] for key, value in setting.items()}
    registry = Registry(map(Path, job.places["plugins"]))
    environment = registry.environments[spec["environment"]](**spec["parameters"] | data)
    for key, path in data.items():
        if file_digest(Path(path)) != spec["parameters"][key]:
            raise PerfoptError(f"{path} changed after this run began. Run the workflow again.")
    algorithm, grid, dims = registry.algorithms[spec["algorithm"]], spec["grid"], spec["dims"]
    simulation = Simulation(environment, algorithm, grid, spec["steps"], spec["record"])
    seeds = range(*spec["seeds"])
    size = max(1, CHUNK_FLOATS // (math.prod(simulation.shape) * simulation.result_floats()))
    kept = tuple(slice(None) if key in dims else 0 for key in grid)

    with writing(Path(job.output), spec | {"files": data}) as writer:
        for key, values in [
            *((k, grid[k]) for k in dims),
            ("seed", seeds),
            ("step", range(spec["steps"])),
        ]:
            writer.coordinate(key, np.array(values))
        for key, array in landmark_losses(environment, seeds).items():
            writer.put(key, ("seed",), array, slice(None))
        for first in range(0, len(seeds), size):
            chunk = slice(first, min(first + size, len(seeds)))
            for key, array in simulation.run(seeds[chunk]).items():
                writer.put(key, (*dims, *axes_of(key)), array[kept], chunk)
