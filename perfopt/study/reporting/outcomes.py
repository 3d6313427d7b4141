"""What the chosen settings did, read back from the datasets."""

import copy
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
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
    despite_failures,
    estimate,
    mean_and_sem,
    mean_and_sem_of_known,
    per_run,
    unit,
)
from perfopt.study.reporting.names import ordered
from perfopt.study.store.datasets import exact_scores, read_json, reading, runs_of
from perfopt.study.store.rankings import Ranking, rankings_of, tests_by
from perfopt.study.store.settings import on_edge
from perfopt.study.store.specs import Choice, EntryIndex, ExperimentIndex, Setting, metrics_of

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
            if all(value in spec["grid"][key] for key, value in setting.items()):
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
    _metrics: Sequence[str] = ()
    _lost: Array | bool = False  # diverged or failed
    _finished: Array | slice = slice(None)

    def __init__(
        self, paths: list[str], setting: dict[str, Any], metrics: Sequence[str] = ()
    ) -> None:
        arrays, exact = _arrays(paths, setting)
        curves = {key: array for key, array in arrays.items() if array.ndim == 2}
        self._lost = (arrays["diverged"] > 0) | (arrays["failed"] > 0)
        self.diverged = int(arrays.pop("diverged").sum())
        if (failed := arrays.pop("failed") > 0).any():
            self.failed, self._finished = int(failed.sum()), ~failed
        arrays |= {key: despite_failures(a, failed) for key, a in arrays.items() if a.ndim == 1}
        self.landmarks = {key: float(a.mean()) for key, a in arrays.items() if a.ndim == 1}
        self.opt: Array = arrays["opt_loss"]
        self.seeds, self.steps = curves["loss"].shape
        self.runs = per_run(curves, self.opt, metrics) | {
            "first_loss": curves["loss"][:, 0].copy(),
            "arrival": arrival(curves["loss"], self.opt),
        }
        self.runs |= {key: values for key, values in exact.items() if len(values) == self.seeds}
        self._metrics = metrics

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
        values = self.runs[score][self._finished]
        return estimate(values[~np.isnan(values)] if score in self._metrics else values)

    def metric(self, name: str) -> MeanAndError:
        """Its final value. NaN if this scenario has no such metric."""
        return self.estimate(name) if name in self._metrics else estimate(np.empty(0))

    def costs(self, ranking: Ranking) -> Array:
        return np.where(self._lost, np.inf, ranking.costs(self.runs, self.opt))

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


class EntryResults:
    """One algorithm on one scenario, with the setting that one ranking chose."""

    def __init__(self, index: EntryIndex, choice: Choice | None, score: str = "") -> None:
        """With no `score`, the experiment's own. With no `choice`, there is only one setting."""
        self._index, self._choice, self._score = index, choice, score
        self.scenario: str = index["scenario"]
        self.swept: dict[str, Any] = index["swept"]
        self.algorithm: str = index["algorithm"]
        self.sees_only_loss: bool = index["sees_only_loss"]
        self.metrics: list[str] = index.get("metrics", [])
        self.grid = index["grid"]
        self.tuned = choice is not None
        only = {key: values[0] for key, values in self.grid.items()}
        best = choice["best"][score or choice["criterion"]] if choice else only
        self.setting: Setting = {key: best[key] for key in self.grid}
        self.edges = on_edge(self.setting, self.grid, index["limits"])
        self.settings = choice["settings"] if choice else [only]  # all that were tried
        self.settings_tried = len(self.settings)
        self.failed_in_grid = choice["failed"] if choice else 0  # tuning runs, of every setting
        self._others: dict[str, EntryResults] = {}

    def tuned_for(self, score: str) -> "EntryResults":
        """Itself, unless it was tuned for that too, and another setting won."""
        if score not in self._index.get("retests", {}):
            return self
        if score not in self._others:
            other = EntryResults(self._index, self._choice, score)
            self._others[score] = self if other.setting == self.setting else other
        return self._others[score]

    @property
    def fresh_outcomes(self) -> list[Outcome]:
        """Of each setting that some ranking chose."""
        tunings = [self, *map(self.tuned_for, self._index.get("retests", {}))]
        return [each.test for each in dict.fromkeys(tunings)]

    @cached_property
    def grid_scores(self) -> dict[str, Array]:
        """For each score, a row of (mean, standard error) for each of `settings`."""
        scores = self._choice["scores"] if self._choice else {}
        return {key: np.array(rows) for key, rows in scores.items()}

    @cached_property
    def tune(self) -> Outcome:
        return Outcome(self._index["tune"], self.setting, self.metrics)

    @cached_property
    def test(self) -> Outcome:
        return Outcome(tests_by(self._index, self._score), self.setting, self.metrics)

    @property
    def splits(self) -> tuple[str, ...]:
        return SPLITS if self.tuned else ("test",)

    def on(self, split: str) -> Outcome:
        return self.tune if split == "tune" else self.test

    def first_failure(self) -> str:
        """The setting, the seed and the message of a run that failed, if one did."""
        retests = (path for paths in self._index.get("retests", {}).values() for path in paths)
        for path in (*self._index["tune"], *self._index["test"], *retests):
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
        self.rankings = rankings_of(index)
        choices = (
            read_json(each["choice"]) if each["choice"] else None for each in index["entries"]
        )
        self._enter(list(map(EntryResults, index["entries"], choices)))

    def _enter(self, entries: list[EntryResults]) -> None:
        self.algorithms = ordered(entry.algorithm for entry in entries)
        self.scenarios: dict[str, dict[str, EntryResults]] = {
            entry.scenario: {} for entry in entries
        }
        for entry in sorted(entries, key=lambda entry: self.algorithms.index(entry.algorithm)):
            self.scenarios[entry.scenario][entry.algorithm] = entry

    def only(self, algorithms: Collection[str]) -> "ExperimentResults":
        """With just these, which may be none."""
        fewer = copy.copy(self)
        fewer._enter([entry for entry in self.entries if entry.algorithm in algorithms])
        return fewer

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
