"""A checked config: which algorithm runs on which scenario with which grid."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from perfopt.algorithms.base import Algorithm, Grid
from perfopt.environments.base import Environment
from perfopt.environments.troubles.troubled import is_simulator
from perfopt.errors import PerfoptError, under, unknown
from perfopt.parameters import Mark
from perfopt.registry import Registry
from perfopt.simulation.attempts import Patience
from perfopt.simulation.contract.for_studies import vet_algorithm
from perfopt.simulation.contract.simulators import Trial
from perfopt.study.config.data_files import DataFiles, FoundFile
from perfopt.study.config.designs import Design, design_of
from perfopt.study.config.entrants import LEADERBOARD, Entrants
from perfopt.study.config.figures import checked_figures
from perfopt.study.config.layers import Layers
from perfopt.study.config.scenarios import Scenario, scenarios_of
from perfopt.study.config.schema import Experiment, parse
from perfopt.study.config.suite import check_suits, hidden_built_ins, suite_members
from perfopt.study.config.tuning import check_tune_by, tuned_for
from perfopt.study.config.worlds import built_world, recorded
from perfopt.study.store.exports import export_job
from perfopt.study.store.layout import DATA, MANIFEST
from perfopt.study.store.rankings import STANDARD
from perfopt.study.store.specs import Directions, with_paths
from perfopt.study.suites import SUITE_NAMES, suite_called

PAPER = (
    *("linear", "nonlinear", "spam", "bottleneck"),
    *("linear_slow", "linear_noiseless", "oscillating"),
)


@dataclass(frozen=True)
class Entry:
    """One algorithm on one scenario."""

    scenario: Scenario
    environment: Environment
    trial: Trial
    data: dict[str, FoundFile]  # by the parameter that names it
    record: list[str]
    name: str
    algorithm: type[Algorithm]
    design: Design
    rankings: Directions  # for each of which it is tuned
    setting_files: dict[str, FoundFile]  # by "setting=value"
    from_leaderboard: bool  # entered by the leaderboard, and not by the experiment

    @property
    def grid(self) -> Grid:
        return self.design.grid

    @property
    def dims(self) -> list[str]:
        return self.design.dims(self.grid)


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
        self.in_suites = suite_members(config, hidden_built_ins(self.registry))
        self.experiments = {name: spec for name, spec in config.experiments.items() if spec}
        self.experiments |= {name: member.experiment for name, member in self.in_suites.items()}
        self.scenarios = {}
        self._checked: set[tuple[type[Algorithm], bool]] = set()
        self._check_names(config.run, [LEADERBOARD, *SUITE_NAMES, *self.in_suites], "run")
        self._check_names(config.leaderboard.experiments, [], LEADERBOARD, "experiments")
        self._entrants = Entrants(layers, config, self.registry)
        for name, experiment in self.experiments.items():
            with under(*self.key_of(name)):
                if name in (LEADERBOARD, MANIFEST.name):
                    raise PerfoptError("this name is reserved; choose another.")
                self.scenarios[name] = scenarios_of(experiment, self.registry)
                tuned_for(experiment)
            self._entrants.check(experiment.algorithms, *self.key_of(name), "algorithms")
        self._check_split(config.split_by)
        for name, experiment in self.experiments.items():
            with under(*self.key_of(name)):
                self._check_split(experiment.split_by or [])
        names = {*self.registry.algorithms.names, *self._entrants.classes}
        self.figures = checked_figures(config.figures, layers, names)

    def _plugin(self, name: str) -> Path | str:
        """A folder that has a package's name is most likely its source."""
        return path if (path := self.layers.locate(name)).is_file() else name

    @property
    def is_self_contained(self) -> bool:
        """Whether planning has so far read no code but ours, and no data but our exports."""
        origins = self.registry.algorithms.origins | self.registry.environments.origins
        return not origins and all(file.path in self.exports for file in self._files.found.values())

    def tuning_digits(self, name: str, entry: Entry) -> int | None:
        """The default config asks for fewer only for its own runs, and so not for a user's.

        An entry that is added, or another `tune_by`, leaves the others' runs as they are.
        """
        gives, key = self.layers.user_gives, self.key_of(name)
        classes = entry.scenario.environment, entry.algorithm
        asked = gives(*key, "tuning_digits") or gives(key[0], "tuning_digits")
        entered = {entry.name, *self.layers.default_at(*key, "algorithms")}
        changed = [
            *((*key, each) for each in Experiment.model_fields.keys() - {"algorithms", "tune_by"}),
            *((*key, "algorithms", each) for each in entered),
            *((key[0], "steps"), (key[0], "seeds"), ("grids", classes[0].name)),
        ]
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
        if not self._entrants.leaderboard_is_a_list:
            return False
        entered = self.config.leaderboard.algorithms.items()
        listed = (self._entrants.class_of(name, given) for name, given in entered)
        return all(cls.reads_rows != suite_called(suite).shows_rows for cls in listed)

    def _check_names(self, names: list[str], also: list[str], *key: str) -> None:
        for name in names:
            if name not in (valid := [*self.config.experiments, *also]):
                raise PerfoptError(unknown("experiment", name, valid), *key)

    def _check_split(self, keys: list[str]) -> None:
        algorithms = self.registry.algorithms
        for key in keys:
            classes = [*(algorithms[n] for n in algorithms.names), *self._entrants.classes.values()]
            valid = {setting for cls in classes for setting in cls.parameter_types()}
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
        built_in = self.layers.default_at("experiments")
        added = self.experiments.keys() - built_in.keys() - self.in_suites.keys()
        if idle := sorted(added - wanted.keys()):
            warn("Not in `run`, so not built: %s.", ", ".join(idle))
        empty = "%s is empty in %s, so it does not run; write `%s: {}` for its default grid."
        for name in sorted(added & wanted.keys()):
            for key, grid in self.experiments[name].algorithms.items():
                if grid is None and not wanted[name]:  # on the leaderboard, null keeps one out
                    warn(empty, key, name, key)

    def entries(self, name: str, open_to_all: bool) -> Iterator[Entry]:
        experiment, patience = self.experiments[name], self.patience(name)
        in_suite, named = name in self.in_suites, experiment.algorithms
        rankings = tuned_for(experiment) | (STANDARD if open_to_all or in_suite else {})
        of_leaderboard = self.config.leaderboard.tuning_budget if open_to_all else None
        budget = experiment.tuning_budget or of_leaderboard or self.config.tuning_budget
        for scenario in self.scenarios[name]:
            kind = scenario.environment
            entrants = list(self._entrants.of(name, named, kind.name, open_to_all, in_suite))
            has_guests = not in_suite and any(each.is_named for each in entrants)
            world = built_world(scenario, self._files, not self.registry.origin(kind), patience)
            environment, trial, data = world
            record = recorded(experiment, world)
            check_tune_by(experiment, record, trial.readout.metrics)
            if in_suite:
                check_suits(self.in_suites[name], environment)
            for key, cls, layers, is_named in entrants:
                if not (is_named or _can_join(cls, environment)):
                    continue
                told = dict.fromkeys(cls.marked(Mark.PERIOD), experiment.period)
                with under("algorithms", key):
                    cls.check_problem(environment.objective, environment.box)
                    design = design_of(
                        cls, told, layers, (environment.box.d, scenario.steps), budget
                    )
                    files = self._files.of_settings(design.grid, cls.marked(Mark.FILE))
                    self._vet(cls, environment, design.parts[0], files, patience)
                yield Entry(
                    scenario,
                    environment,
                    trial,
                    data,
                    record,
                    key,
                    cls,
                    design,
                    rankings,
                    setting_files=files,
                    from_leaderboard=has_guests and not is_named,
                )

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


def _can_join(cls: type[Algorithm], environment: Environment) -> bool:
    lacks_score = cls.needs_score and not environment.objective.has_score
    return cls.reads_rows == environment.shows_rows and not lacks_score
