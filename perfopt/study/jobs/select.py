"""Rule `select`: score every setting on the tuning seeds, and pick the best."""

import gzip
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import HOLD, estimate, per_run
from perfopt.study.store.datasets import exact_scores, reading
from perfopt.study.store.job import Job
from perfopt.study.store.specs import SelectSpec

CURVES = ("loss", "deployed_loss", "squared_gradient", HOLD + "loss")
READ_FLOATS = 4_000_000  # of each curve at a time, which is 32 MB
ALL = slice(None)


def best_index(scores: Array, diverged: Array) -> int:
    """Of (settings, seeds): fewest diverged runs, then the lowest mean of the rest, then first."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.where(diverged, 0.0, scores).sum(axis=1) / (~diverged).sum(axis=1)
    return int(np.lexsort((means, diverged.sum(axis=1)))[0])


def best_despite_failures(scores: Array, diverged: Array, failed: Array) -> int:
    """A failed run counts as diverged, and no setting gains by having missed a hard seed."""
    lost = (diverged | failed).sum(axis=1)
    contenders = np.flatnonzero(lost == lost.min())
    finished_by_all = ~failed[contenders].any(axis=0)
    seeds = finished_by_all if finished_by_all.any() else ALL
    place = best_index(scores[contenders][:, seeds], (diverged | failed)[contenders][:, seeds])
    return int(contenders[place])


def _scores(file: Any, one: tuple[int, ...], seeds: slice) -> dict[str, Array]:
    if exact := exact_scores(file):
        return {key: variable[(*one, ..., seeds)] for key, variable in exact.items()}
    curves = {key: file[key][(*one, ..., seeds, ALL)] for key in CURVES if key in file.variables}
    return per_run(curves, file["opt_loss"][(*one, seeds)])


def _scores_by_setting_and_seed(spec: SelectSpec) -> dict[str, Array]:
    """Each of shape (settings, seeds), put together from the parts of the grid and of the seeds."""
    grid, dims = spec["grid"], spec["dims"]
    shape = [len(grid[key]) for key in dims]
    by_score: dict[str, dict[int, Array]] = defaultdict(dict)  # then by seed, over the whole grid
    for path in spec["tune"]:
        with reading(path) as (part, file):
            places = np.ix_(*([grid[k].index(value) for value in part["grid"][k]] for k in dims))
            one = (0,) * len(part["swept"]["dims"])  # the file has one scenario
            seeds = len(file["seed"])
            size = max(1, READ_FLOATS * seeds // file["loss"].size)
            for first in range(0, seeds, size):
                chunk = slice(first, first + size)
                scores = _scores(file, one, chunk)
                scores["diverged"] = file["diverged"][(*one, ..., chunk)]
                scores["failed"] = np.zeros_like(scores["diverged"])
                if "failed" in file.variables:
                    scores["failed"] = file["failed"][(*one, ..., chunk)]
                for key, values in scores.items():
                    for offset, column in enumerate(np.moveaxis(values, -1, 0)):
                        seed = part["seeds"][0] + first + offset
                        by_score[key].setdefault(seed, np.full(shape, np.nan))[places] = column
    return {
        key: np.stack([by_seed[seed].ravel() for seed in sorted(by_seed)], axis=1)
        for key, by_seed in by_score.items()
    }


def run(job: Job[SelectSpec], output: Path) -> None:
    grid, dims = job.spec["grid"], job.spec["dims"]
    table = _scores_by_setting_and_seed(job.spec)
    diverged, failed = table.pop("diverged") > 0, table.pop("failed") > 0
    best = best_despite_failures(table[job.spec["criterion"]], diverged, failed)
    places = np.unravel_index(best, [len(grid[key]) for key in dims])
    chosen = dict(zip(dims, places, strict=True))
    choice = {
        "setting": {key: values[chosen.get(key, 0)] for key, values in grid.items()},
        "grid": {key: grid[key] for key in dims},
        "scores": {key: [estimate(row) for row in rows] for key, rows in table.items()},
        "failed": int(failed.sum()),
    }
    output.write_bytes(gzip.compress(json.dumps(choice).encode(), mtime=0))
