"""An environment's own metrics: asking for them, and the names that they may have."""

import inspect
import logging
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from perfopt.environments._simulated import Simulated
from perfopt.environments._simulator import Simulator
from perfopt.environments.base import Environment
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.numerics.tensors import as_array
from perfopt.simulation.measures import LOSSES, MEASURES, VECTOR_AXES
from perfopt.simulation.scores import HOLD

NAME = r"\w([\w .-]{0,58}\w)?"  # fit for netCDF and for a file's name, and no formula in a table
# A metric is a variable of the datasets and a column of the tables, beside these.
TAKEN = {
    *(*LOSSES, *MEASURES, *VECTOR_AXES.values(), "seed", "step", "scenario", "scores"),
    *("opt_loss", "stab_loss", "fit_once_loss", "final_loss", "final_deployed_loss", "first_loss"),
    *("diverged", "failed", "failure", "failed_in_grid", "regret", "total_loss"),
    *("worst_setback", "arrival", "smallest_gradient", "final_accuracy", "tuned_by", "on_edge"),
    *("experiment", "algorithm", "split", "setting", "seeds", "fraction_of_opt", "settings_tried"),
} - {"accuracy"}  # which only a crowd has already
TAKEN_STARTS = (HOLD, "setting_", "swept_", "chosen_by_")


def has_metrics(world: Environment) -> bool:
    """An environment may have had a `metrics` of its own before the name meant anything to us."""
    if isinstance(world, Simulated):
        return world.simulator.metrics is not Simulator.metrics
    if (arguments := _arguments(world)) is None or len(arguments) not in (1, 2):
        return False
    names_of_state = ("state", "mu", *list(inspect.signature(world.step).parameters)[1:2])
    return arguments[-1] in names_of_state or arguments[:-1] == ["theta"]


def warn_of_unread_metrics(world: Environment) -> None:
    if not has_metrics(world) and (arguments := _arguments(world)) is not None:
        logging.getLogger("perfopt").warning(
            "metrics(%s) of %s is not recorded. For that it must take (theta, state).",
            ", ".join(arguments),
            world.name,
        )


def _arguments(world: Environment) -> list[str] | None:
    """Of its own method `metrics`, if it has one."""
    is_own = type(world).metrics is not Environment.metrics and callable(world.metrics)
    return list(inspect.signature(world.metrics).parameters) if is_own else None


def metrics_reader(world: Environment) -> Callable[[Array, Array], dict[str, Array]]:
    """A function of θ and the state, whose metrics are checked, and have the same names always."""
    if not has_metrics(world):
        return lambda theta, state: {}
    arity, names = len(_arguments(world) or ()), list[list[str]]()

    def read(theta: Array, state: Array) -> dict[str, Array]:
        found = world.metrics(*(theta.copy(), state.copy())[-arity:])
        if not isinstance(found, Mapping):
            raise PerfoptError(f"metrics() gave {found!r:.60}; return a dict of numbers.")
        if not names:
            names.append([_checked_name(name, world) for name in found])
        if list(found) != names[0]:
            require_metrics(names[0], list(found))
        return {name: _numbers(name, found[name], len(theta)) for name in names[0]}

    return read


def require_metrics(expected: list[str], found: list[str]) -> None:
    if set(expected) != set(found):
        raise PerfoptError(
            f"metrics() gave {expected}, and later {found}. Give the same names at every step "
            "of every run, with NaN where there is no value."
        )


def coordinate_of(setting: str, metrics: Collection[str]) -> str:
    """What a dataset calls a setting. A metric of the same name, such as `spread`, keeps it."""
    return f"setting_{setting}" if setting in metrics else setting


def _checked_name(name: Any, world: Environment) -> str:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise PerfoptError(
            f"the metric {name!r} needs another name, of at most 60 letters, digits and _, with "
            "any spaces, dots or hyphens between them."
        )
    is_ours = name in TAKEN or name.startswith(TAKEN_STARTS) or name.endswith("_sem")
    if is_ours or (name == "accuracy" and world.shows_rows):
        raise PerfoptError(f"the metric {name!r} has a name that perfopt uses itself. Rename it.")
    return name


def _numbers(name: str, values: Any, runs: int) -> Array:
    array = as_array(values)
    if array.dtype.kind not in "biuf" or array.size != runs:
        raise PerfoptError(f"the metric {name!r} is {values!r:.60}; give one number for each run.")
    return array.astype(float, copy=False).reshape(runs)
