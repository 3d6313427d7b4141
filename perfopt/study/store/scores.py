"""Each run's scores, read from the datasets of one algorithm on one scenario."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import HOLD, per_run
from perfopt.study.store.datasets import exact_scores, reading
from perfopt.study.store.settings import every_setting, in_order
from perfopt.study.store.specs import Setting

CURVES = ("loss", "deployed_loss", "squared_gradient", "accuracy")  # those that `per_run` reads
READ_FLOATS = 4_000_000  # of each curve at a time, which is 32 MB


class Scores(NamedTuple):
    """Arrays have the shape (settings, seeds), but for `seeds` and `opt`."""

    settings: list[Setting]  # whole, and in order
    dims: list[str]  # those of their keys that are tuned, or not at their default
    seeds: Array
    steps: int
    opt: Array
    metrics: list[str]
    values: dict[str, Array]  # by the score or metric
    diverged: Array
    failed: Array


def _values(file: Any, opt: Array, metrics: list[str]) -> dict[str, Array]:
    """Scores that were stored before the curves were rounded take the place of the curves'."""
    exact = {key: variable[...] for key, variable in exact_scores(file).items()}
    if exact and all(name in exact for name in metrics):
        return exact
    names = [start + key for key in (*CURVES, *metrics) for start in ("", HOLD)]
    curves = {key: file[key] for key in names if key in file.variables}
    size = max(1, READ_FLOATS * len(opt) // math.prod(file["loss"].shape))
    parts = []
    for first in range(0, len(opt), size):
        seeds = slice(first, first + size)
        some = {key: curve[..., seeds, :] for key, curve in curves.items()}
        parts.append(per_run(some, opt[seeds], metrics))
    return _side_by_side(parts, opt, file["loss"].shape[-1], size) | exact


def _side_by_side(
    parts: list[dict[str, Array]], opt: Array, steps: int, size: int
) -> dict[str, Array]:
    """Each of `parts` has `size` seeds."""
    if not np.isfinite(opt).all():
        parts = [_with_total(each, opt[i * size :][:size], steps) for i, each in enumerate(parts)]
    return {key: np.concatenate([each[key] for each in parts], axis=-1) for key in parts[0]}


def _with_total(values: dict[str, Array], opt: Array, steps: int) -> dict[str, Array]:
    """For seeds whose OPT is known, beside others whose OPT is not."""
    return {"total_loss": values["regret"] + steps * opt} | values


def _dataset_scores(path: str | Path) -> Scores:
    with reading(path) as (spec, file):
        grid, metrics, seeds = spec["grid"], spec.get("metrics", []), range(*spec["seeds"])
        opt, diverged = file["opt_loss"][...].ravel(), file["diverged"][...] > 0
        failed = file["failed"][...] > 0 if "failed" in file.variables else np.zeros_like(diverged)
        values = _values(file, opt, metrics)
    by_setting = (-1, len(seeds))
    return Scores(
        list(every_setting(grid)),
        spec["dims"],
        np.array(seeds),
        spec["steps"],
        opt,
        metrics,
        {key: array.reshape(by_setting) for key, array in values.items()},
        diverged.reshape(by_setting),
        failed.reshape(by_setting),
    )


def read_scores(paths: Iterable[str | Path]) -> Scores:
    """Put together from the parts of the grid and of the seeds, however they were cut."""
    first, *others = parts = [_dataset_scores(path) for path in paths]
    if not others:
        return first
    settings = in_order(setting for part in parts for setting in part.settings)
    row_of = {tuple(setting.values()): row for row, setting in enumerate(settings)}
    seeds = np.unique(np.concatenate([part.seeds for part in parts]))
    opt, shape = np.empty(len(seeds)), (len(settings), len(seeds))
    knows_opt = all(np.isfinite(part.opt).all() for part in parts)
    whole: dict[str, Array] = {}
    for part in parts:
        columns = np.searchsorted(seeds, part.seeds)
        rows = np.array([row_of[tuple(each.values())] for each in part.settings])
        places = np.ix_(rows, columns)
        opt[columns] = part.opt
        values = part.values if knows_opt else _with_total(part.values, part.opt, part.steps)
        for key, array in (values | {"diverged": part.diverged, "failed": part.failed}).items():
            if key not in whole:
                whole[key] = np.empty(shape, array.dtype)
            whole[key][places] = array
    dims = [key for key in settings[0] if any(key in part.dims for part in parts)]
    diverged, failed = whole.pop("diverged"), whole.pop("failed")
    return Scores(settings, dims, seeds, first.steps, opt, first.metrics, whole, diverged, failed)
