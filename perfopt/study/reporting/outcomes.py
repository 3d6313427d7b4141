"""What the chosen settings did, read back from the datasets."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.simulation.doubts import beating_opt, lowest_final, still_moving
from perfopt.simulation.measures import VECTOR_AXES
from perfopt.simulation.metrics import coordinate_of
from perfopt.simulation.scores import (
    HOLD,
    MeanAndError,
    arrival,
    estimate,
    final_metric,
    mean_and_sem,
    mean_and_sem_of_known,
    per_run,
    unit,
)
from perfopt.study.reporting.names import ordered
from perfopt.study.store.datasets import exact_scores, read_json, reading, runs_of
from perfopt.study.store.specs import EntryIndex, ExperimentIndex, metrics_of

SPLITS = ("tune", "test")
UNREAD = {*VECTOR_AXES, "failure", "final_loss"}  # of which the last follows from a curve


def _at(place: dict[str, int], variable: Any) -> Array:
    """The values of one setting."""
    leading = variable.dimensions[: variable.dimensions.index("seed")]
    return variable[(*(place.get(dim, 0) for dim in leading), ...)]


def _dims(spec: dict[str, Any]) -> dict[str, str]:
    """The coordinate of each setting in a dataset."""
    return {key: coordinate_of(key, spec.get("metrics", ())) for key in spec["dims"]}


def _arrays(paths: list[str], setting: dict[str, Any]) -> tuple[dict[str, Array], dict[str, Array]]:
    """One setting's numbers and curves, by seed, and any exact scores that are stored with them."""
    parts, exact = defaultdict(list), defaultdict(list)
    for path in paths:
        with reading(path) as (spec, file):
            if all(setting[key] in spec["grid"][key] for key in spec["dims"]):
                place = {dim: spec["grid"][k].index(setting[k]) for k, dim in _dims(spec).items()}
                for key, variable in runs_of(file).items():
                    if key not in UNREAD:
                        parts[key].append(_at(place, variable))
                if "failed" not in file.variables:
                    parts["failed"].append(np.zeros(len(file["seed"])))
                for key, variable in exact_scores(file).items():
                    exact[key].append(_at(place, variable))
    arrays = {key: np.concatenate(parts[key]) for key in sorted(parts)}
    return arrays, {key: np.concatenate(exact[key]) for key in exact}


class Outcome:
    """One setting on one set of seeds: numbers for each seed, and curves averaged over them.

    Means leave out the runs that failed. In `runs`, which is paired by seed, their loss is +inf.
    """

    failed = 0
    _finished: Array | slice = slice(None)

    def __init__(
        self, paths: list[str], setting: dict[str, Any], metrics: Sequence[str] = ()
    ) -> None:
        arrays, exact = _arrays(paths, setting)
        curves = {key: array for key, array in arrays.items() if array.ndim == 2}
        self.diverged = int(arrays.pop("diverged").sum())
        if (failed := arrays.pop("failed") > 0).any():
            self.failed, self._finished = int(failed.sum()), ~failed
        for landmark in (array for array in arrays.values() if array.ndim == 1):
            # A seed that cannot be run has no OPT, which must not make the others' unknown.
            landmark[failed & np.isnan(landmark)] = mean_and_sem_of_known(landmark)[0]
        self.landmarks = {key: float(a.mean()) for key, a in arrays.items() if a.ndim == 1}
        self.opt: Array = arrays["opt_loss"]
        self.seeds, self.steps = curves["loss"].shape
        self.runs = per_run(curves, self.opt) | {
            "first_loss": curves["loss"][:, 0].copy(),
            "arrival": arrival(curves["loss"], self.opt),
        }
        self.runs |= {key: values for key, values in exact.items() if len(values) == self.seeds}
        self._metrics = {name: final_metric(curves, name) for name in metrics}

        start, hold = self.runs["first_loss"], curves.get(HOLD + "loss")
        self.runs_below_opt = int(beating_opt(lowest_final(self.runs), self.opt, start).sum())
        self.stab_below_opt = bool(beating_opt(arrays["stab_loss"], self.opt, start).any())
        self.is_still_moving = hold is not None and still_moving(curves["loss"], hold)
        curves["regret"] = (curves["deployed_loss"] - self.opt[:, None]).cumsum(axis=1)
        self.curves = {}
        for key, array in curves.items():
            average = mean_and_sem_of_known if key.removeprefix(HOLD) in metrics else mean_and_sem
            self.curves[key] = average(array[self._finished])

    @property
    def knows_opt(self) -> bool:
        return bool(np.isfinite(self.opt).all())

    def estimate(self, score: str) -> MeanAndError:
        return estimate(self.runs[score][self._finished])

    def metric(self, name: str) -> MeanAndError:
        """Its final value. NaN if this scenario has no such metric."""
        values = self._metrics[name][self._finished] if name in self._metrics else np.empty(0)
        return estimate(values[~np.isnan(values)])

    def rank(self, score: str) -> tuple[int, float]:
        """Lower is better. No mean gains by the runs that it lacks."""
        mean = self.estimate(score).mean
        return self.failed, math.inf if math.isnan(mean) else mean

    def gap(self, score: str = "final_loss") -> MeanAndError:
        """How far above OPT, as a share of |OPT|."""
        return estimate(((self.runs[score] - self.opt) / unit(self.opt))[self._finished])

    def fraction_of_opt(self, score: str = "final_loss") -> float:
        opt = self.landmarks["opt_loss"]
        return self.estimate(score).mean / opt if opt < 0 else math.nan

    def arrivals(self) -> tuple[MeanAndError, float]:
        """Deployments needed by the runs that come within 5% of OPT, and the share that do."""
        reached = np.isfinite(self.runs["arrival"])
        share = float(reached.mean()) if self.knows_opt else math.nan
        return estimate(self.runs["arrival"][reached]), share


def _only_choice(dataset: str) -> dict[str, Any]:
    """What `select` would have said of an entry that has one setting."""
    with reading(dataset) as (spec, _):
        grid = {key: spec["grid"][key] for key in spec["dims"]}
    return {"grid": grid, "setting": {key: grid[key][0] for key in grid}, "scores": {}}


class EntryResults:
    """One algorithm on one scenario."""

    def __init__(self, index: EntryIndex) -> None:
        self.scenario: str = index["scenario"]
        self.swept: dict[str, Any] = index["swept"]
        self.algorithm: str = index["algorithm"]
        self.sees_only_loss: bool = index["sees_only_loss"]
        self.limits = index["limits"]
        self._index = index
        self.tuned = bool(index["choice"])
        choice = read_json(index["choice"]) if self.tuned else _only_choice(index["test"][0])
        self.grid: dict[str, list[Any]] = choice["grid"]
        self.setting = {key: choice["setting"][key] for key in self.grid}
        # For each score, a row of (mean, standard error) for each setting.
        self.grid_scores = {key: np.array(rows) for key, rows in choice["scores"].items()}
        self.settings_tried = math.prod(map(len, self.grid.values()))
        self.failed_in_grid: int = choice.get("failed", 0)  # tuning runs, of every setting
        self.metrics: list[str] = index.get("metrics", [])

    @cached_property
    def tune(self) -> Outcome:
        return Outcome(self._index["tune"], self.setting, self.metrics)

    @cached_property
    def test(self) -> Outcome:
        return Outcome(self._index["test"], self.setting, self.metrics)

    @property
    def splits(self) -> tuple[str, ...]:
        return SPLITS if self.tuned else ("test",)

    def on(self, split: str) -> Outcome:
        return self.tune if split == "tune" else self.test

    def first_failure(self) -> str:
        """The setting, the seed and the message of a run that failed, if one did."""
        for path in (*self._index["tune"], *self._index["test"]):
            with reading(path) as (spec, file):
                if "failed" in file.variables:
                    run = tuple(np.argwhere(file["failed"][...])[0].tolist())
                    place = dict(zip(file["failed"].dimensions, run, strict=True))
                    setting = [
                        f"{k} {spec['grid'][k][place.get(dim, 0)]}"
                        for k, dim in _dims(spec).items()
                    ]
                    seed = f"seed {file['seed'][place['seed']]}"
                    return ", ".join([*setting, seed, file["failure"][...][run]])
        return ""

    def on_edge(self, key: str) -> bool:
        """Whether a value beyond the grid might have done better still."""
        values, value = self.grid[key], self.setting[key]
        if len(values) < 2 or isinstance(value, str | bool):
            return False
        nothing_beyond = (0, math.inf, *self.limits.get(key, ()))
        return value in (values[0], values[-1]) and value not in nothing_beyond


class ExperimentResults:
    def __init__(self, index: ExperimentIndex) -> None:
        self.index = index
        self.name: str = index["name"]
        self.title: str = index["title"] or self.name
        self.measure: str = index["measure"]
        self.shows_rows: bool = index["shows_rows"]
        self.is_simulator: bool = index.get("is_simulator", False)
        self.goes_on: bool = index.get("goes_on", False)  # after a run that fails
        self.metrics = metrics_of(index)
        entries = [EntryResults(entry) for entry in index["entries"]]
        self.algorithms = ordered(entry.algorithm for entry in entries)
        self.scenarios: dict[str, dict[str, EntryResults]] = {
            entry.scenario: {} for entry in entries
        }
        for entry in sorted(entries, key=lambda entry: self.algorithms.index(entry.algorithm)):
            self.scenarios[entry.scenario][entry.algorithm] = entry

    @property
    def entries(self) -> list[EntryResults]:
        return [entry for scenario in self.scenarios.values() for entry in scenario.values()]

    def knows_opt(self, split: str = "test") -> bool:
        """In every scenario."""
        return all(knows_opt(entries, split) for entries in self.scenarios.values())

    def of(self, algorithm: str) -> list[EntryResults]:
        return [entry for entry in self.entries if entry.algorithm == algorithm]


def knows_opt(scenario: dict[str, EntryResults], split: str = "test") -> bool:
    return next(iter(scenario.values())).on(split).knows_opt


def ranked_experiments(experiments: list[ExperimentResults]) -> list[ExperimentResults]:
    """Those that measure loss, or all of them if none does. Crowds rank only by themselves."""
    alike = [each for each in experiments if not each.shows_rows] or experiments
    return [experiment for experiment in alike if experiment.measure == "loss"] or alike


def by_full_name(experiments: list[ExperimentResults]) -> dict[str, dict[str, EntryResults]]:
    """Their scenarios."""
    return {
        f"{experiment.name} {scenario}".strip(): entries
        for experiment in experiments
        for scenario, entries in experiment.scenarios.items()
    }


def ranked_scenarios(experiments: list[ExperimentResults]) -> dict[str, dict[str, EntryResults]]:
    """The scenarios that belong on a leaderboard."""
    return by_full_name(ranked_experiments(experiments))
