"""The jobs of one algorithm on one scenario: tune, select, test."""

import itertools
import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from perfopt.simulation.grid import BATCH_FLOATS, Simulation
from perfopt.study import limits
from perfopt.study.fingerprints import code_digest
from perfopt.study.job import Job
from perfopt.study.jobs.simulate import CHUNK_FLOATS
from perfopt.study.layout import PACKAGE, RUNS, WORK
from perfopt.study.sources import closure, file_of
from perfopt.study.study import Contest, Study

FIRST_TEST_SEED = 1_000_000
RECORDED = {
    "gradient": ["squared_gradient"],
    "estimates": ["partials_error", "jacobian_error", "gradient_error"],
}


@cache
def code_of(rule: str, *more: Path) -> tuple[str, list[str]]:
    """The digest and the files of the code that a rule runs."""
    files = closure(PACKAGE / "study" / "jobs" / f"{rule}.py", *more)
    return code_digest(files), [str(file) for file in files]


class ContestJobs:
    def __init__(self, study: Study, name: str, contest: Contest) -> None:
        self.study, self.name, self.contest = study, name, contest
        self.experiment = experiment = study.experiments[name]
        self.block = experiment.seeds_per_job or study.config.seeds_per_job
        split_by = study.config.split_by if experiment.split_by is None else experiment.split_by
        self.split = [key for key in contest.grid if key in split_by or "all" in split_by]
        record = RECORDED.get(experiment.measure, [])
        steps = contest.scenario.steps
        self.whole = Simulation(contest.environment, contest.algorithm, contest.grid, steps, record)

    @property
    def run_count(self) -> int:
        return math.prod(self.whole.shape) * self.experiment.seeds + self.experiment.test_seeds

    @property
    def job_count(self) -> int:
        parts = math.prod(len(self.contest.grid[key]) for key in self.split)
        tune, test = self.experiment.seeds, self.experiment.test_seeds
        return parts * math.ceil(tune / self.block) + 1 + math.ceil(test / self.block)

    def build(self) -> tuple[list[Job], dict[str, Any]]:
        """The jobs, and the entry that tells a reader where their results are."""
        contest, experiment, grid = self.contest, self.experiment, self.contest.grid
        parts = itertools.product(*([[value] for value in grid[key]] for key in self.split))
        tune = [
            self._simulation(
                "simulate", "tune", seeds, grid=grid | dict(zip(self.split, part, strict=True))
            )
            for part in parts
            for seeds in self._blocks(0, experiment.seeds)
        ]
        code, files = code_of("select")
        tuning = [job.output for job in tune]
        criterion = "smallest_gradient" if experiment.measure == "gradient" else "final_loss"
        spec = {"grid": grid, "dims": contest.dims, "criterion": criterion, "code": code}
        select = Job("select", f"{WORK}/choices/{{}}.json", spec | {"tune": tuning}, tuning)
        select.places = {"code": files}
        select.seconds += 0.05 * len(tune) + 2e-7 * self.run_count * contest.scenario.steps
        select.megabytes += 2e-4 * self.run_count
        test = [
            self._simulation("test", "test", seeds, choice=select.output)
            for seeds in self._blocks(FIRST_TEST_SEED, experiment.test_seeds)
        ]
        entry = {
            "scenario": contest.scenario.label,
            "swept": contest.scenario.swept,
            "algorithm": contest.algorithm.name,
            "guest": contest.guest,
            "choice": select.output,
            "tune": tuning,
            "test": [job.output for job in test],
        }
        return [*tune, select, *test], entry

    def _blocks(self, first: int, count: int) -> list[list[int]]:
        """Fixed blocks, so that more seeds leave the full ones alone."""
        return [
            [first + i, first + min(i + self.block, count)] for i in range(0, count, self.block)
        ]

    def _simulation(self, rule: str, split: str, seeds: list[int], **what: Any) -> Job:
        contest, scenario = self.contest, self.contest.scenario
        own = [file_of(scenario.environment), file_of(contest.algorithm)]
        code, files = code_of("simulate", *own)
        contents = {key: found for key, (_, found) in contest.data.items()}
        spec = {
            "environment": scenario.environment.name,
            "parameters": scenario.parameters | contents,
            "algorithm": contest.algorithm.name,
            "dims": contest.dims,
            "steps": scenario.steps,
            "seeds": seeds,
            "record": self.whole.record,
            "code": code,
            **what,
        }
        data = {key: str(path) for key, (path, _) in contest.data.items()}
        places = {
            "code": files,
            "data": data,
            "plugins": [str(p) for p in self.study.plugins if p in own],
        }
        inputs = [*data.values(), *filter(None, [what.get("choice")])]
        template = f"{RUNS}/{self.name}/{contest.algorithm.name}/{split}-{{}}.nc"
        settings = math.prod(replace(self.whole, grid=what.get("grid", {})).shape)
        return Job(rule, template, spec, inputs, places, *self._size(settings, seeds[1] - seeds[0]))

    def _size(self, settings: int, seeds: int) -> tuple[float, float]:
        """Seconds and megabytes, both on the generous side."""
        whole, contest = self.whole, self.contest
        # Infinity is not always the dearest value: a long finite horizon is never folded.
        extremes = [{key: v[-min(i, len(v))] for key, v in whole.grid.items()} for i in (1, 2)]
        working = max(map(whole.working_floats, extremes))
        one_seed = settings * whole.result_floats()
        results = min(one_seed * seeds, max(one_seed, CHUNK_FLOATS))
        batch = min(working * settings * seeds, max(working, BATCH_FLOATS))
        data = sum(
            path.stat().st_size if path.exists() else 1e6 for path, _ in contest.data.values()
        )
        drawn = (contest.environment.sample_size or 0) * contest.environment.k
        megabytes = 300 + (16 * (results + batch + drawn) + 100 * data) / 1e6
        remedy = "Use fewer steps, a smaller d or horizon, or `split_by`."
        limits.refuse_above(limits.JOB_MEGABYTES, megabytes, "MB in one job", remedy)
        state = working - 2 * whole.result_floats()
        per_step = 1e-5 + 2e-8 * state + 3e-9 * data
        return 5 + whole.steps * (settings * seeds * per_step + 0.01), megabytes
