"""`perfopt.open_runs`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from perfopt.errors import PerfoptError, unknown
from perfopt.study.store.datasets import read_json, reading
from perfopt.study.store.layout import RESULTS, RUNS


def open_runs(
    experiment: str,
    algorithm: str,
    split: str = "tune",
    results: str | os.PathLike[str] = RESULTS,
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

    Returns
    -------
    xarray.Dataset
        With the variables that `simulate` gives. The dimensions are the swept parameter (or
        `scenario`, if several are swept), the settings, `seed` and `step`. With `split="test"`,
        the chosen setting is a coordinate of each scenario. With `on_error: continue`, `failed`
        marks the runs that failed, and `failure` says why.

    Examples
    --------
    After `perfopt run`, where the experiment `mine` sweeps `settle_steps` and lists `rgd`:

    >>> import perfopt
    >>> perfopt.open_runs("mine", "rgd").loss.dims
    ('settle_steps', 'lr', 'seed', 'step')
    """
    folder = Path(results) / RUNS.name
    built = [path.parent.name for path in folder.glob("*/index.json")]
    if experiment not in built:
        raise PerfoptError(f"{folder}: {unknown('finished experiment', experiment, built)}")
    if split not in ("tune", "test"):
        raise PerfoptError(unknown("split", split, ("tune", "test")))
    index = read_json(folder / experiment / "index.json")
    everyone, goes_on = index["entries"], index.get("goes_on", False)
    entries = [entry for entry in everyone if entry["algorithm"] == algorithm]
    if not entries:
        raise PerfoptError(unknown("algorithm", algorithm, {e["algorithm"] for e in everyone}))
    if not all(entry[split] for entry in entries):
        raise PerfoptError(f'{algorithm} had nothing to tune in {experiment}; give split="test".')
    scenarios = [
        _joined([folder / Path(path).relative_to(RUNS) for path in entry[split]], split, goes_on)
        for entry in entries
    ]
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


def _joined(paths: list[Path], split: str, goes_on: bool) -> xr.Dataset:
    parts = [_load(path) for path in paths]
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
    dataset = xr.Dataset(variables, chosen | coords)
    return dataset.squeeze(dims[:-2]) if split == "test" else dataset


def _load(path: Path) -> xr.Dataset:
    """Without its swept values, which the index gives in every format."""
    with reading(path) as (spec, _):  # for its message, if the file cannot be read
        dataset = xr.load_dataset(path, engine="netcdf4")
    swept = spec.get("swept", {"dims": [], "values": {}})
    return dataset.squeeze(swept["dims"]).drop_vars(swept["values"])
