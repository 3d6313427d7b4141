"""A checked config: which algorithm runs on which scenario with which grid."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from perfopt.algorithms.base import Algorithm, Grid
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import is_simulator
from perfopt.errors import PerfoptError, under, unknown
from perfopt.parameters import Mark
from perfopt.registry import Registry
from perfopt.registry.validation import checked_grid, full_grid
from perfopt.simulation.attempts import Patience
from perfopt.simulation.contract.for_studies import vet_algorithm
from perfopt.simulation.contract.simulators import Trial
from perfopt.study.config.data_files import DataFiles, FoundFile
from perfopt.study.config.layers import Layers
from perfopt.study.config.scenarios import Scenario, scenarios_of
from perfopt.study.config.schema import Grids, parse
from perfopt.study.config.suite import check_suits, hidden_built_ins, suite_members, without
from perfopt.study.config.worlds import built_world, recorded
from perfopt.study.store.exports import export_job
from perfopt.study.store.layout import DATA
from perfopt.study.store.specs import with_paths
from perfopt.study.suites import SUITE_NAMES, suite_called

PAPER = (
    *("linear", "nonlinear", "spam", "bottleneck"),
    *("linear_slow", "linear_noiseless", "oscillating"),
)
LEADERBOARD = "leaderboard"


@dataclass(frozen=True)
class Entry:
    """One algorithm on one scenario."""

    scenario: Scenario
    environment: Environment
    trial: Trial
    data: dict[str, FoundFile]  # by the parameter that names it
    record: list[str]
    algorithm: type[Algorithm]
    grid: Grid  # every setting
    dims: list[str]  # the settings that are tuned, or not at their default
    setting_files: dict[str, FoundFile]  # by "setting=value"
    from_leaderboard: bool  # entered by the leaderboard, and not by the experiment


class Study:
    """Every experiment is checked, but a data file is read only if its experiment is wanted."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.config = config = parse(layers.content)
        with under("plugins"):
            self.registry = Registry(map(self._plugin, config.plugins))
        self.exports = {
            DATA / f"{name}.csv": export_job(DATA / f"{name}.csv", source)
            for name, source in config.exports.items()
            if source
        }
        self._files = DataFiles(layers, self.exports)
        hidden = hidden_built_ins(self.registry)
        self.in_suites = suite_members(config, hidden)
        self.experiments = {name: spec for name, spec in config.experiments.items() if spec}
        self.experiments |= {name: member.experiment for name, member in self.in_suites.items()}
        self._scaled = {
            name: without(hidden, grids)
            for name, grids in config.grids.items()
            if grids and name not in hidden
        }
        self.scenarios = {}
        self._checked: set[tuple[type[Algorithm], bool]] = set()
        self._check_names(config.run, [LEADERBOARD, *SUITE_NAMES, *self.in_suites], "run")
        self._check_names(config.leaderboard.experiments, [], LEADERBOARD, "experiments")
        with under(LEADERBOARD):
            self._check_grids(config.leaderboard.algorithms)
        for name, grids in self._scaled.items():
            with under("grids", name):
                self.registry.environments[name]
                self._check_grids(grids, ())
        for name, experiment in self.experiments.items():
            with under(*self.key_of(name)):
                if name == LEADERBOARD:
                    raise PerfoptError("this name is reserved; choose another.")
                self.scenarios[name] = scenarios_of(experiment, self.registry)
                self._check_grids(experiment.algorithms)
        self._check_split(config.split_by)
        for name, experiment in self.experiments.items():
            with under(*self.key_of(name)):
                self._check_split(experiment.split_by or [])

    def _plugin(self, name: str) -> Path | str:
        """A folder that has a package's name is most likely its source."""
        return path if (path := self.layers.locate(name)).is_file() else name

    @property
    def is_self_contained(self) -> bool:
        """Whether planning has so far read no code but ours, and no data but our exports."""
        origins = self.registry.algorithms.origins | self.registry.environments.origins
        return not origins and all(file.path in self.exports for file in self._files.found.values())

    def tuning_digits(self, name: str, entry: Entry) -> int | None:
        """The default config asks for fewer only for its own runs, and so not for a user's."""
        gives, key = self.layers.user_gives, self.key_of(name)
        classes = entry.scenario.environment, entry.algorithm
        asked = gives(*key, "tuning_digits") or gives(key[0], "tuning_digits")
        changed = [key, (key[0], "steps"), (key[0], "seeds"), ("grids", classes[0].name)]
        users = any(gives(*each) for each in changed) or any(map(self.registry.origin, classes))
        return self.experiments[name].tuning_digits if asked or not users else None

    def patience(self, name: str) -> Patience:
        experiment = self.experiments[name]
        return Patience(experiment.on_error == "continue", experiment.timeout)

    def key_of(self, name: str) -> tuple[str, ...]:
        """Where the config defines this experiment."""
        if name in self.in_suites:
            return self.in_suites[name].suite, "scenarios", self.in_suites[name].key
        return "experiments", name

    def listed(self, run: Sequence[str]) -> list[str]:
        """`run`, with the suites spelled out. An experiment with a suite's name keeps it."""
        suites = {
            suite: [name for name, member in self.in_suites.items() if member.suite == suite]
            for suite in SUITE_NAMES
            if suite not in self.config.experiments
        }
        if not self.layers.user_gives("run"):  # a suite that was asked for gets an error instead
            suites |= {suite: [] for suite in suites if self._lists_nobody_for(suite)}
        return [each for name in run for each in suites.get(name, [name])]

    def _lists_nobody_for(self, suite: str) -> bool:
        """Whether `leaderboard.algorithms` is a list that has only algorithms of the other kind."""
        if not self._leaderboard_is_a_list:
            return False
        listed = (self.registry.algorithms[name] for name in self.config.leaderboard.algorithms)
        return all(cls.reads_rows != suite_called(suite).shows_rows for cls in listed)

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
            named = {name for each in self.experiments.values() for name in each.algorithms}
            names = named.union(algorithms.names, self.config.leaderboard.algorithms)
            valid = {k for name in names for k in algorithms[name].parameter_types()}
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
        for name in sorted(self.experiments.keys() - wanted.keys() - self.in_suites.keys()):
            if not self.scenarios[name][0].environment.marked(Mark.FILE):
                with under("experiments", name):
                    list(self.entries(name, open_to_all=False))  # only for its checks
        return wanted

    def _warn_of_omissions(self, wanted: dict[str, bool]) -> None:
        """What the user added to the config, and may expect to run, but will not."""
        warn = logging.getLogger("perfopt").warning
        built_in = self.layers.layers[0][1].get("experiments", {})
        added = self.experiments.keys() - built_in.keys() - self.in_suites.keys()
        if idle := sorted(added - wanted.keys()):
            warn("Not in `run`, so not built: %s.", ", ".join(idle))
        empty = "%s is empty in %s, so it does not run; write `%s: {}` for its default grid."
        for name in sorted(added & wanted.keys()):
            for key, grid in self.experiments[name].algorithms.items():
                if grid is None and not wanted[name]:  # on the leaderboard, null keeps one out
                    warn(empty, key, name, key)

    def _entrants(self, name: str, open_to_all: bool) -> tuple[Grids, Grids]:
        """The algorithms that the experiment names, and those that join it if they can."""
        named = self.experiments[name].algorithms
        own: Grids = {key: grid for key, grid in named.items() if grid is not None}
        everyone = self.registry.algorithms.names if open_to_all or not own else []
        others: Grids = {key: {} for key in everyone}
        if open_to_all:
            others |= (entered := self.config.leaderboard.algorithms)
        others = {k: grid for k, grid in others.items() if grid is not None and k not in named}
        if not own and ((named and name not in self.in_suites) or not others):
            raise PerfoptError("every entry is null; write {} for a default grid.", "algorithms")
        if open_to_all and self._leaderboard_is_a_list:
            others = {key: others[key] for key in others if key in entered}
            if name in self.in_suites or name not in self.config.run:
                own = {key: own[key] for key in own if key in entered}
        return own, others

    @property
    def _leaderboard_is_a_list(self) -> bool:
        return isinstance((self.layers.content.get(LEADERBOARD) or {}).get("algorithms"), list)

    def entries(self, name: str, open_to_all: bool) -> Iterator[Entry]:
        experiment, patience = self.experiments[name], self.patience(name)
        own, others = self._entrants(name, open_to_all or name in self.in_suites)
        for scenario in self.scenarios[name]:
            is_built_in = not self.registry.origin(scenario.environment)
            world = built_world(scenario, self._files, is_built_in, patience)
            environment, trial, data = world
            record = recorded(experiment, world)
            if name in self.in_suites:
                check_suits(self.in_suites[name], environment)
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
                    grid, dims, files = self._grid(cls, given, environment, scenario.steps)
                    self._vet(cls, environment, grid, files, patience)
                joined = bool(own) and key not in own and name not in self.in_suites
                yield Entry(
                    scenario,
                    environment,
                    trial,
                    data,
                    record,
                    cls,
                    grid,
                    dims,
                    setting_files=files,
                    from_leaderboard=joined,
                )

    def _grid(
        self, cls: type[Algorithm], given: dict[str, Any], environment: Environment, steps: int
    ) -> tuple[Grid, list[str], dict[str, FoundFile]]:
        cls.check_problem(environment.objective, environment.box)
        d = environment.box.d
        tuned, defaults = cls.default_grid(d), cls.defaults(d, steps)
        grid = {key: sorted(v) for key, v in full_grid(cls, tuned | given, defaults).items()}
        files = self._files.of_settings(grid, cls.marked(Mark.FILE))
        dims = [key for key in grid if key in tuned or grid[key] != [defaults.get(key)]]
        return grid, [key for key in dims if grid[key] != [None]], files

    def _vet(
        self,
        cls: type[Algorithm],
        environment: Environment,
        grid: Grid,
        files: dict[str, FoundFile],
        patience: Patience,
    ) -> None:
        """Once in batches, and once on a simulator, where it is not tried in batches."""
        check = cls, is_simulator(environment)
        if self.registry.origin(cls) and check not in self._checked:
            readable = {key: str(file.readable) for key, file in files.items()}
            vet_algorithm(cls, environment, with_paths(grid, readable), patience)
            self._checked.add(check)


def _without_nulls(given: dict[str, Any] | None) -> dict[str, Any]:
    return {key: value for key, value in (given or {}).items() if value is not None}
