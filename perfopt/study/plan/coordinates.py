"""The coordinates by which xarray can put a sweep's datasets together."""

from typing import Any

from perfopt.simulation.measures import LOSSES, MEASURES
from perfopt.simulation.scores import HOLD
from perfopt.study.config.study import Entry
from perfopt.study.store.names import as_text
from perfopt.study.store.specs import SweptCoordinates

TAKEN = {"scenario", "seed", "step", "diverged", *LOSSES, *MEASURES}


def swept_coordinates(entry: Entry, sweeps: list[dict[str, Any]]) -> SweptCoordinates:
    """A dimension for each swept key, or `scenario` alone if the keys' values go together."""
    scenario = entry.scenario
    keys = sorted({key for sweep in sweeps for key in sweep if sweep[key] is not None})
    known = scenario.parameters | {"steps": scenario.steps} | scenario.swept
    values, own = {}, {*entry.dims, *entry.trial.readout.metrics}
    own |= {HOLD + key for key in ("step", *entry.trial.readout.metrics)} | {"failed", "failure"}
    for key in keys:
        clashes = key in TAKEN or key in own or key.endswith("_loss")
        value = known.get(key)
        is_text = key in scenario.textual or not isinstance(value, int | float)
        values[f"swept_{key}" if clashes else key] = as_text(value) if is_text else value
    if len(sweeps) > 1 and len(keys) > 1:
        return SweptCoordinates(values=values | {"scenario": scenario.label}, dims=["scenario"])
    return SweptCoordinates(values=values, dims=list(values))
