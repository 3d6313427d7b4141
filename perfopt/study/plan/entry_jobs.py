"""The jobs of one algorithm on one scenario: simulate, select, test, retest."""

import itertools
import math
from dataclasses import replace

from perfopt.environments.troubles.troubled import is_simulator
from perfopt.parameters import limits_of
from perfopt.registry import file_of
from perfopt.simulation.grid import Simulation
from perfopt.study.config import limits
from perfopt.study.config.study import Entry, Study
from perfopt.study.plan.coordinates import swept_coordinates
from perfopt.study.plan.paces import Pace, timed_pace
from perfopt.study.plan.sizes import COSTS, simulation_size
from perfopt.study.store.fingerprints import code_digest, digest
from perfopt.study.store.job import DIGEST, Job
from perfopt.study.store.layout import RUNS, WORK
from perfopt.study.store.names import file_name, grid_name, scenario_name, seeds_name
from perfopt.study.store.rankings import STANDARD
from perfopt.study.store.specs import EntryIndex, GridSpec, SelectSpec, SimulationSpec, with_paths

FIRST_TEST_SEED = 1_000_000  # beyond any tuning seed that `limits.SEEDS` allows


def _settings_in(grid: GridSpec) -> int:
    return math.prod(map(len, grid.values()))


class EntryJobs:
    def __init__(self, study: Study, name: str, entry: Entry, paces: dict[str, Pace]) -> None:
        """`paces` are those that are known, and gain this entry's if it has to be timed."""
        self.study, self.name, self.entry = study, name, entry
        self.experiment, scenario = study.experiments[name], entry.scenario
        self._readable = {key: str(file.readable) for key, file in entry.setting_files.items()}
        self.whole = Simulation(
            entry.environment,
            entry.algorithm,
            with_paths(entry.grid, self._readable),
            scenario.steps,
            entry.record,
            entry.trial.readout,
            study.patience(name),
        )
        classes = {"environment": scenario.environment, "algorithm": entry.algorithm}
        origins = {kind: study.registry.origin(cls) for kind, cls in classes.items()}
        self.plugins = {kind: origin.reference for kind, origin in origins.items() if origin}
        self.code = code_digest(map(file_of, classes.values()))
        self.parameters = scenario.parameters | {k: file.digest for k, file in entry.data.items()}
        # The suite on rows shows only fresh seeds, and a run there is too dear to waste.
        on_rows = name in study.in_suites and entry.environment.shows_rows
        self.tuned = not on_rows or entry.design.size > 1
        self.own, *further = entry.rankings
        self.further = further if entry.design.size > 1 else []  # rankings that may choose anew
        self.folder = f"{name}/{file_name(entry.name)}"
        self.scenario = scenario_name(scenario.environment.name, scenario.swept)
        self.label = f"{name}/{entry.name} {scenario.label}".strip()
        self.pace = self._pace(paces)
        self.block = self._block()
        self.split = self._split()

    def _pace(self, paces: dict[str, Pace]) -> Pace:
        """Built-in batches are not timed, as `sizes.py` knows their cost."""
        if not (self.plugins or self.whole.one_at_a_time):
            return Pace()
        names = self.entry.scenario.environment.name, self.entry.algorithm.name
        key = digest([names, self.code, self.parameters, self.whole.steps])
        if key not in paces:
            is_built_in = "algorithm" not in self.plugins
            first = replace(self.whole, grid=with_paths(self.entry.design.parts[0], self._readable))
            paces[key] = timed_pace(first, self.entry.trial, self.run_count, is_built_in)
        return paces[key]

    def _block(self) -> int:
        """The seeds of one job."""
        given = self.experiment.seeds_per_job
        if given or self.study.layers.user_gives("seeds_per_job"):
            return given or self.study.config.seeds_per_job
        return min(self.study.config.seeds_per_job, self.pace.runs_per_job or limits.SEEDS)

    def _split(self) -> list[str]:
        """The settings of which a job has one value. Unless given, as few as keep it short."""
        grid = max(self.entry.design.parts, key=_settings_in)
        given = self.experiment.split_by
        if given is None and self.study.layers.user_gives("split_by"):
            given = self.study.config.split_by
        if given is not None:
            return [key for key in grid if key in given or "all" in given]
        split, runs = [], _settings_in(grid) * min(self.block, self.experiment.seeds)
        for key, values in grid.items():
            if runs > (self.pace.runs_per_job or math.inf):
                split.append(key)
                runs //= len(values)
        return split

    @property
    def run_count(self) -> int:
        tuning = self.entry.design.size * self.experiment.seeds
        return (tuning if self.tuned else 0) + self.experiment.test_seeds * (1 + len(self.further))

    @property
    def job_count(self) -> int:
        grids = self.entry.design.parts
        parts = sum(math.prod(len(grid[key]) for key in self.split) for grid in grids)
        tune, test = self.experiment.seeds, self.experiment.test_seeds
        tuning = parts * math.ceil(tune / self.block) + 1  # and `select`
        return (tuning if self.tuned else 0) + math.ceil(test / self.block) * (
            1 + len(self.further)
        )

    def build(self) -> tuple[list[Job], EntryIndex]:
        """The jobs, and what tells a reader where their results are."""
        design = self.entry.design
        tune = [
            self._simulate(part, design.dims(grid), seeds)
            for grid in design.parts
            for part in self._split_up(grid)
            for seeds in self._seed_blocks(0, self.experiment.seeds)
            if self.tuned
        ]
        select = [self._select([job.output for job in tune])] if self.tuned else []
        choice = select[0].output if select else ""
        fresh = self._seed_blocks(FIRST_TEST_SEED, self.experiment.test_seeds)
        test = [self._test(choice, seeds) for seeds in fresh]
        retests = {score: [self._retest(job, score) for job in test] for score in self.further}
        types = self.entry.algorithm.parameter_types()
        index = EntryIndex(
            scenario=self.entry.scenario.label,
            swept=self.entry.scenario.swept,
            algorithm=self.entry.name,
            guest=self.entry.from_leaderboard,
            sees_only_loss=bool(self.entry.algorithm.sees_only_loss),
            grid={key: self.entry.grid[key] for key in self.entry.dims},
            limits={key: limits_of(types[key]) for key in self.entry.dims},
            choice=choice,
            tune=[job.output for job in tune],
            test=[job.output for job in test],
        )
        if metrics := self.entry.trial.readout.metrics:
            index["metrics"] = list(metrics)
        if retests:
            index["retests"] = {key: [job.output for job in retests[key]] for key in retests}
        if self.entry.design.is_listed:
            index["is_listed"] = True
        return [*tune, *select, *test, *itertools.chain(*retests.values())], index

    def _split_up(self, grid: GridSpec) -> list[GridSpec]:
        """Split by value, so that a new value leaves the other parts alone."""
        parts = itertools.product(*([[value] for value in grid[key]] for key in self.split))
        return [grid | dict(zip(self.split, part, strict=True)) for part in parts]

    def _seed_blocks(self, first: int, count: int) -> list[range]:
        """Fixed blocks, so that more seeds leave the full ones alone."""
        seeds = range(first, first + count)
        return [seeds[i : i + self.block] for i in range(0, count, self.block)]

    def _simulate(self, grid: GridSpec, dims: list[str], seeds: range) -> Job[SimulationSpec]:
        """It has `dims` of its own, so that a further setting in a list leaves it alone."""
        stem = f"tune-{self.scenario}-{grid_name(grid, dims)}"
        job = self._simulation("simulate", stem, grid, seeds)
        job.spec["grid"], job.spec["dims"] = grid, dims
        if digits := self.study.tuning_digits(self.name, self.entry):
            job.spec["digits"] = digits
        return job

    def _select(self, tuning: list[str]) -> Job[SelectSpec]:
        """It always chooses for the leaderboard's rankings, so that joining changes nothing."""
        entry = self.entry
        criteria = STANDARD | entry.rankings
        spec = SelectSpec(dims=entry.dims, criterion=self.own, criteria=criteria, tune=tuning)
        pattern = f"{WORK}/choices/{self.folder}/{self.scenario}-{DIGEST}.gz"
        job = Job("select", [pattern], spec, {"tuning": tuning}, label=self.label)
        steps = self.run_count * entry.scenario.steps
        job.seconds += COSTS.seconds_per_file * len(tuning) + COSTS.seconds_to_score_a_step * steps
        job.megabytes += COSTS.megabytes_to_score_a_run * self.run_count
        return job

    def _test(self, choice: str, seeds: range) -> Job[SimulationSpec]:
        one = {key: values[:1] for key, values in self.entry.grid.items()}
        job = self._simulation("test", f"test-{self.scenario}-best", one, seeds)
        if choice:
            job.spec["choice"], job.inputs["choice"] = choice, [choice]
        else:
            job.spec["grid"], job.inputs["choice"] = self.entry.grid, []
        return job

    def _retest(self, test: Job[SimulationSpec], score: str) -> Job[SimulationSpec]:
        folder, _, name = test.patterns[0].rpartition("/")
        spec = test.spec.copy()
        spec["tuned_by"] = score
        return replace(
            test,
            rule="retest",
            patterns=[f"{folder}/by_{file_name(score)}/{name}"],
            spec=spec,
            inputs=test.inputs | {"test": [test.output]},
        )

    def _simulation(
        self, rule: str, stem: str, grid: GridSpec, seeds: range
    ) -> Job[SimulationSpec]:
        """What the rules share. `grid` only sizes the job: the caller says what to run."""
        entry, scenario = self.entry, self.entry.scenario
        spec = SimulationSpec(
            environment=scenario.environment.name,
            parameters=self.parameters,
            swept=swept_coordinates(entry, self.experiment.sweep),
            algorithm=entry.algorithm.name,
            dims=entry.dims,
            steps=scenario.steps,
            seeds=[seeds.start, seeds.stop],
            record=list(self.whole.record),
            code=self.code,
        )
        if entry.setting_files:
            spec["setting_files"] = {key: file.digest for key, file in entry.setting_files.items()}
        if entry.trial.readout.metrics:
            spec["metrics"] = list(entry.trial.readout.metrics)
        if is_simulator(entry.environment):
            spec["k"] = entry.trial.readout.k
        seconds, megabytes = simulation_size(entry, self.whole, self.pace, grid, len(seeds))
        return Job(
            rule,
            [f"{RUNS}/{self.folder}/{stem}-seeds={seeds_name(seeds)}-{DIGEST}.nc"],
            spec,
            data={key: str(file.path) for key, file in (entry.data | entry.setting_files).items()},
            plugins=self.plugins,
            patience=list(self.study.patience(self.name)),
            label=self.label,
            seconds=seconds,
            megabytes=megabytes,
        )
