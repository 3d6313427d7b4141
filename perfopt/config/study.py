"""A checked config: which algorithm runs on which scenario with which grid."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from perfopt import contract
from perfopt.algorithms.base import Algorithm, Grid
from perfopt.config.layers import Layers
from perfopt.config.scenarios import Scenario, scenarios_of
from perfopt.config.schema import Grids, parse
from perfopt.config.suite import check_suits, hidden_built_ins, suite_members, without
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import build_environment
from perfopt.errors import PerfoptError, under, unknown
from perfopt.parameters import Mark
from perfopt.registry import Registry
from perfopt.store.exports import export_job, exported_csv
from perfopt.store.fingerprints import file_digest
from perfopt.store.layout import DATA
from perfopt.store.receipts import is_current
from perfopt.store.suites import SUITES
from perfopt.validation import checked_grid, full_grid

PAPER = (
    *("linear", "nonlinear", "spam", "bottleneck"),
    *("linear_slow", "linear_noiseless", "oscillating"),
)
LEADERBOARD = "leaderboard"


class DataFile(NamedTuple):
    path: Path
    digest: str
    size: int


@dataclass(frozen=True)
class Entry:
    """One algorithm on one scenario."""

    scenario: Scenario
    environment: Environment
    data: dict[str, DataFile]  # by the parameter that names it
    algorithm: type[Algorithm]
    grid: Grid  # every setting
    dims: list[str]  # the settings that are tuned, or not at their default
    guest: bool  # entered by the leaderboard, and not by the experiment


class Study:
    """Every experiment is checked, but a data file is read only if its experiment is wanted."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.config = config = parse(layers.content)
        self.plugins = [layers.locate(name).resolve() for name in config.plugins]
        with under("plugins"):
            self.registry = Registry(self.plugins)
        self.exports = {
            DATA / f"{name}.csv": export_job(DATA / f"{name}.csv", source)
            for name, source in config.exports.items()
            if source
        }
        hidden = hidden_built_ins(self.registry)
        self.suite = suite_members(config, hidden)
        self.experiments = {name: spec for name, spec in config.experiments.items() if spec}
        self.experiments |= {name: member.experiment for name, member in self.suite.items()}
        self._scaled = {
            name: without(hidden, grids)
            for name, grids in config.grids.items()
            if grids and name not in hidden
        }
        self.scenarios = {}
        self._checked: set[type[Algorithm]] = set()
        self._check_names(config.run, [LEADERBOARD, *SUITES, *self.suite], "run")
        self._check_names(config.leaderboard.experiments, [], LEADERBOARD, "experiments")
        with under(LEADERBOARD):
            self._check_grids(config.leaderboard.algorithms)
        for name, grids in self._scaled.items():
            with under("grids", name):
                self.registry.environments[name]
                self._check_grids(grids, ())
        self._check_split(config.split_by)
        for name, experiment in self.experiments.items():
            with under(*self.key_of(name)):
                if name == LEADERBOARD:
                    raise PerfoptError("this name is reserved; choose another.")
                self.scenarios[name] = scenarios_of(experiment, self.registry)
                self._check_grids(experiment.algorithms)
                self._check_split(experiment.split_by or [])

    def key_of(self, name: str) -> tuple[str, ...]:
        """Where the config defines this experiment."""
        if name in self.suite:
            return self.suite[name].suite, "scenarios", self.suite[name].key
        return "experiments", name

    def listed(self, run: Sequence[str]) -> list[str]:
        """`run`, with the suites spelled out. An experiment with a suite's name keeps it."""
        suites = {
            suite: [name for name, member in self.suite.items() if member.suite == suite]
            for suite in SUITES
            if suite not in self.config.experiments
        }
        return [each for name in run for each in suites.get(name, [name])]

    def _check_names(self, names: list[str], also: list[str], *key: str) -> None:
        for name in names:
            if name not in (valid := [*self.config.experiments, *also]):
                raise PerfoptError(unknown("experiment", name, valid), *key)

    def _check_grids(self, grids: Grids, key: tuple[str, ...] = ("algorithms",)) -> None:
        for name, given in grids.items():
            with under(*key, name):
                checked_grid(self.registry.algorithms[name], _without_nulls(given))

    def _check_split(self, keys: list[str]) -> None:
        algorithms = self.registry.algorithms
        for key in keys:
            valid = {k for name in algorithms.names for k in algorithms[name].parameter_types()}
            if key not in valid | {"all"}:
                raise PerfoptError(unknown("setting", key, valid | {"all"}), "split_by")

    def wanted(self, paper: bool) -> dict[str, bool]:
        """The experiments to build, and whether every algorithm joins each."""
        run = self.listed(PAPER if paper else self.config.run)
        standard = self.config.leaderboard.experiments if LEADERBOARD in run else []
        wanted = {name: name in standard for name in (*run, *standard) if name in self.experiments}
        if not wanted:
            raise PerfoptError(f"names no experiment; choose from {list(self.experiments)}.", "run")
        self._warn_of_omissions(wanted)
        for name in sorted(self.experiments.keys() - wanted.keys() - self.suite.keys()):
            if not self.scenarios[name][0].environment.marked(Mark.FILE):
                with under("experiments", name):
                    list(self.entries(name, open_to_all=False))  # only for its checks
        return wanted

    def _warn_of_omissions(self, wanted: dict[str, bool]) -> None:
        """What the user added to the config, and may expect to run, but will not."""
        warn = logging.getLogger("perfopt").warning
        built_in = self.layers.layers[0][1].get("experiments", {})
        added = self.experiments.keys() - built_in.keys() - self.suite.keys()
        if idle := sorted(added - wanted.keys()):
            warn("Not in `run`, so not built: %s.", ", ".join(idle))
        empty = "%s is empty in %s, so it does not run; write `%s: {}` for its default grid."
        for name in sorted(added & wanted.keys()):
            for key, grid in self.experiments[name].algorithms.items():
                if grid is None and not wanted[name]:  # on the leaderboard, null keeps one out
                    warn(empty, key, name, key)

    def entries(self, name: str, open_to_all: bool) -> Iterator[Entry]:
        experiment = self.experiments[name]
        named, open_to_all = experiment.algorithms, open_to_all or name in self.suite
        own = {key: grid for key, grid in named.items() if grid is not None}
        everyone = self.registry.algorithms.names if open_to_all or not own else []
        others: Grids = {key: {} for key in everyone}
        if open_to_all:
            others |= self.config.leaderboard.algorithms
        others = {k: grid for k, grid in others.items() if grid is not None and k not in named}
        if not own and ((named and name not in self.suite) or not others):
            raise PerfoptError("every entry is null; write {} for a default grid.", "algorithms")
        for scenario in self.scenarios[name]:
            environment, data = self._build(scenario)
            if name in self.suite:
                check_suits(self.suite[name], environment)
            for key, given in sorted((others | own).items()):
                cls = self.registry.algorithms[key]
                if key not in own and cls.reads_rows != environment.shows_rows:
                    continue
                if key not in own and cls.needs_score and not environment.objective.has_score:
                    continue
                told = dict.fromkeys(cls.marked(Mark.PERIOD), experiment.period)
                scaled = self._scaled.get(scenario.environment.name, {}).get(key)
                # The leaderboard's grids are for unit scale, so an environment's own come first.
                layers = (told, scaled, given) if key in own else (told, given, scaled)
                given = {k: v for layer in layers for k, v in _without_nulls(layer).items()}
                with under("algorithms", key):
                    grid, dims = self._grid(cls, given, environment, scenario.steps)
                guest = bool(own) and key not in own and name not in self.suite
                yield Entry(scenario, environment, data, cls, grid, dims, guest)

    def _grid(
        self, cls: type[Algorithm], given: dict[str, Any], environment: Environment, steps: int
    ) -> tuple[Grid, list[str]]:
        cls.check_problem(environment.objective, environment.box)
        d = environment.box.d
        tuned, defaults = cls.default_grid(d), cls.defaults(d, steps)
        grid = {key: sorted(v) for key, v in full_grid(cls, tuned | given, defaults).items()}
        if cls.name in self.registry.algorithms.plugged and cls not in self._checked:
            contract.check(cls, environment, **grid)
            self._checked.add(cls)
        dims = [key for key in grid if key in tuned or grid[key] != [defaults.get(key)]]
        return grid, [key for key in dims if grid[key] != [None]]

    def _build(self, scenario: Scenario) -> tuple[Environment, dict[str, DataFile]]:
        cls, data, readable = scenario.environment, {}, {}
        with tempfile.TemporaryDirectory() as folder:
            try:
                for key in cls.marked(Mark.FILE):
                    path = self._located(scenario.parameters[key])
                    with under(key):
                        readable[key] = self._readable(path, Path(folder))
                    size = readable[key].stat().st_size
                    data[key] = DataFile(path, file_digest(readable[key]), size)
                parameters = scenario.parameters | {key: str(v) for key, v in readable.items()}
                if cls.name not in self.registry.environments.plugged:
                    return build_environment(cls, parameters), data
                with contract.blaming(cls.name):
                    environment = build_environment(cls, parameters)
                contract.check(environment)
                return environment, data
            except PerfoptError as error:
                section = "sweep" if set(error.key) & scenario.swept.keys() else "environment"
                raise PerfoptError(error.problem, section, *error.key) from None

    def _located(self, name: str) -> Path:
        """An export goes by its rule's name for it, however the config spells the path."""
        exports = {path.resolve(): path for path in self.exports}
        found = self.layers.locate(name)
        return exports.get(Path(name).resolve()) or exports.get(found.resolve(), found)

    def _readable(self, path: Path, scratch: Path) -> Path:
        """The file, or a stand-in with the contents that its export rule is going to write."""
        export = self.exports.get(path)
        if export is None and not path.is_file():
            raise PerfoptError(f"there is no file {path}; check the path.")
        if export is None or is_current(export):
            return path
        (scratch / path.name).write_bytes(exported_csv(export.spec["source"]))
        return scratch / path.name


def _without_nulls(given: dict[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in (given or {}).items() if value is not None}
