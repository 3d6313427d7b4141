"""`perfopt.open_runs`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from perfopt.errors import PerfoptError, unknown
from perfopt.simulation.metrics import coordinate_of
from perfopt.study.store.datasets import reading
from perfopt.study.store.indexes import located, read_index
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.rankings import rankings_of, tests_by
from perfopt.study.store.settings import every_setting, in_order, setting_json

OF_A_RUN = (
    "final_loss",
    "diverged",
    "failed",
    "failure",
)  # any other number is a seed's, as OPT is


def open_runs(
    experiment: str,
    algorithm: str,
    split: str = "tune",
    results: str | os.PathLike[str] = RESULTS,
    tuned_by: str | None = None,
) -> xr.Dataset:
    """All runs of one algorithm in an experiment as last published, however the jobs were split.

    Parameters
    ----------
    experiment : str
        Its name in the config. A suite's scenario is `<suite>_<name>`, as in "troubles_delay".
    algorithm : str
        Its name in the config, such as "spgd".
    split : {"tune", "test"}, default "tune"
        The whole grid on the tuning seeds, or the chosen setting on fresh seeds.
    results : str or path, default "results"
        The study's folder of results.
    tuned_by : str, optional
        With `split="test"`, the ranking whose chosen setting to open, such as "regret". By
        default, the first of the experiment's `tune_by`.

    Returns
    -------
    xarray.Dataset
        With the variables that `simulate` gives. The dimensions are the swept parameter (or
        `scenario`, if several are swept), the settings, `seed` and `step`. With `split="test"`,
        the chosen setting is a coordinate of each scenario. With `on_error: continue`, `failed`
        marks the runs that failed, and `failure` says why. Settings from a list or a budget share
        the one dimension `setting`, along which each of their keys is a coordinate.

    Examples
    --------
    After `perfopt run`, where the experiment `mine` sweeps `settle_steps` and lists `rgd`:

    >>> import perfopt
    >>> perfopt.open_runs("mine", "rgd").loss.dims
    ('settle_steps', 'lr', 'seed', 'step')
    """
    index = read_index(results, experiment)
    if split not in ("tune", "test"):
        raise PerfoptError(unknown("split", split, ("tune", "test")))
    scores = [each.score for each in rankings_of(index)]
    if tuned_by not in (None, *scores):
        raise PerfoptError(unknown(f"ranking of {experiment}", tuned_by, scores), "tuned_by")
    everyone, goes_on = index["entries"], index.get("goes_on", False)
    entries = [entry for entry in everyone if entry["algorithm"] == algorithm]
    if not entries:
        raise PerfoptError(unknown("algorithm", algorithm, {e["algorithm"] for e in everyone}))
    if not all(entry["tune"] or split == "test" for entry in entries):
        raise PerfoptError(f'{algorithm} had nothing to tune in {experiment}; give split="test".')
    scenarios = []
    for entry in entries:
        paths = located(
            results, entry["tune"] if split == "tune" else tests_by(entry, tuned_by or "")
        )
        is_listed = split == "tune" and entry.get("is_listed")
        runs = _listed(paths, goes_on) if is_listed else _joined(list(map(_load, paths)), goes_on)
        scenarios.append(runs.squeeze(runs["loss"].dims[:-2]) if split == "test" else runs)
    swept = entries[0]["swept"]
    if len(entries) == 1 and not swept:
        return scenarios[0]
    values = [entry["swept"] for entry in entries]
    simple = (
        len(swept) == 1
        and min(swept) not in scenarios[0].variables
        and all(v.keys() == swept.keys() and isinstance(v[min(v)], int | float) for v in values)
    )
    name = min(swept) if simple else "scenario"
    labels = [entry["swept"][name] if simple else entry["scenario"] for entry in entries]
    along = xr.DataArray(labels, dims=name, name=name)
    scenarios = [  # only a dimension with a coordinate can be padded, as θ's is in a sweep of d
        each.assign_coords({dim: each[dim].values for dim in each.dims}) for each in scenarios
    ]
    return xr.concat(
        scenarios, along, data_vars="all", coords="different", compat="equals", join="outer"
    )


def _joined(parts: list[xr.Dataset], goes_on: bool) -> xr.Dataset:
    for part in parts:
        if goes_on and "failed" not in part:  # only a file with such runs has these two
            part["failed"] = xr.full_like(part["diverged"], False)
            part["failure"] = xr.full_like(part["diverged"], "", object)
    dims = parts[0]["loss"].dims
    coords: dict[Any, Any] = {d: np.unique(np.concatenate([p[d] for p in parts])) for d in dims}
    variables = {}
    for name, first in parts[0].data_vars.items():
        joined = [dim for dim in first.dims if dim in coords]  # the others are whole in each part
        shape = (*(len(coords[dim]) for dim in joined), *first.shape[len(joined) :])
        whole = np.empty(shape, object if name == "failure" else first.dtype)
        for part in parts:
            places = (np.searchsorted(coords[dim], part[dim].values) for dim in joined)
            whole[np.ix_(*places)] = part[name].values
        variables[name] = (first.dims, whole)
    chosen = {name: value for name, value in parts[0].coords.items() if name not in coords}
    return xr.Dataset(variables, chosen | coords)


def _listed(paths: list[Path], goes_on: bool) -> xr.Dataset:
    """Each file has a grid of its own, so all are laid out along one dimension."""
    held, dims = [], set[str]()
    for path in paths:
        with reading(path) as (spec, _):
            held.append(list(every_setting(spec["grid"])))
            dims |= set(spec["dims"])
    settings = in_order(setting for each in held for setting in each)
    row_of = {setting_json(setting): row for row, setting in enumerate(settings)}
    rows = ([row_of[setting_json(setting)] for setting in each] for each in held)
    whole = _joined(list(map(_flattened, map(_load, paths), rows)), goes_on)
    keys, metrics = [key for key in settings[0] if key in dims], spec.get("metrics", ())
    along = {coordinate_of(key, metrics): [each[key] for each in settings] for key in keys}
    along["setting"] = [setting_json({key: each[key] for key in keys}) for each in settings]
    return whole.assign_coords({name: ("setting", values) for name, values in along.items()})


def _flattened(part: xr.Dataset, rows: list[int]) -> xr.Dataset:
    grid, variables = part["loss"].dims[:-2], {}
    for name, each in part.data_vars.items():
        if each.ndim > 1 or name in OF_A_RUN:
            values = each.values.reshape(len(rows), *each.shape[len(grid) :])
            variables[name] = xr.Variable(("setting", *each.dims[len(grid) :]), values)
    return part.drop_vars([*grid, *variables]).assign(variables).assign_coords(setting=rows)


def _load(path: Path) -> xr.Dataset:
    """Without its swept values, which the index gives in every format."""
    with reading(path) as (spec, _):  # for its message, if the file cannot be read
        dataset = xr.load_dataset(path, engine="netcdf4")
    swept = spec.get("swept", {"dims": [], "values": {}})
    return dataset.squeeze(swept["dims"]).drop_vars(swept["values"])
