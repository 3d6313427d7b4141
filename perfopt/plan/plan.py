"""Every job that a study needs, and the files that it publishes."""

from perfopt.config import limits
from perfopt.config.study import Study
from perfopt.errors import PerfoptError, under
from perfopt.plan.entry_jobs import EntryJobs
from perfopt.plan.sources import code_of
from perfopt.reporting import contents
from perfopt.reporting.names import LABELS
from perfopt.store.job import DIGEST, Job
from perfopt.store.layout import RUNS, WORK
from perfopt.store.specs import ExperimentIndex, PublishSpec, ReportSpec


class Plan:
    """In `jobs`, each comes after those whose outputs it reads."""

    def __init__(self, study: Study, wanted: dict[str, bool]) -> None:
        self._key_of = study.key_of
        self.exports = {path.stem: job for path, job in study.exports.items()}
        self.jobs: list[Job] = [*self.exports.values()]
        experiments = [
            self._add_experiment(study, name, entries)
            for name, entries in _within_limits(study, wanted).items()
        ]
        entered = {entry["algorithm"] for each in experiments for entry in each["entries"]}
        self._plugins = sorted(entered - LABELS.keys())
        self.figures = contents.study_figures(experiments)
        self.tables = contents.study_tables(experiments)
        alone = [each for each in experiments if each["name"] not in study.suite]
        self.pages = [contents.experiment_page_path(each["name"]) for each in alone]
        self.indexes = {f"{RUNS}/{each['name']}/index.json": each for each in experiments}
        drawn = [archive for each in alone for archive in self._add_drawing(each)]
        summary = self._add_report("summarise", f"{WORK}/summarise/{DIGEST}.zip", experiments)
        self.publish = self._publishing(drawn, summary)
        self.jobs.append(self.publish)

    @property
    def exported_data(self) -> list[str]:
        """The exports that some job reads."""
        read = {path for job in self.jobs for path in job.data.values()}
        return [job.output for job in self.exports.values() if job.output in read]

    def _add_experiment(self, study: Study, name: str, entries: list[EntryJobs]) -> ExperimentIndex:
        indexes = []
        for each in entries:
            with under(*study.key_of(name), "algorithms", each.entry.algorithm.name):
                jobs, index = each.build()
            self.jobs += jobs
            indexes.append(index)
        experiment = study.experiments[name]
        seeds = max(experiment.seeds, experiment.test_seeds)
        return ExperimentIndex(
            name=name,
            title=experiment.title,
            measure=study.suite[name].suite if name in study.suite else experiment.measure,
            environment=entries[0].entry.scenario.environment.name,
            shows_rows=entries[0].entry.environment.shows_rows,
            points=seeds * max(each.whole.result_floats() for each in entries),
            entries=indexes,
        )

    def _add_drawing(self, experiment: ExperimentIndex) -> list[str]:
        """Guests are drawn apart, so that a new one leaves the experiment's own figures alone."""
        name = experiment["name"]
        for figure in contents.experiment_figures(experiment):
            if figure.name.casefold() in (other.name.casefold() for other in self.figures):
                problem = f"another figure is also called {figure.name}; rename the experiment."
                raise PerfoptError(problem, "experiments", name)
            self.figures.append(figure)
        own = experiment.copy()
        own["entries"] = [entry for entry in experiment["entries"] if not entry["guest"]]
        return [
            self._add_report("draw", f"{WORK}/draw/{name}-{DIGEST}.zip", [shown], name)
            for shown in ([own] if own == experiment else [own, experiment])
        ]

    def _add_report(
        self, rule: str, pattern: str, experiments: list[ExperimentIndex], label: str = ""
    ) -> str:
        """Add a job that turns datasets into an archive of files to publish."""
        entries = [entry for experiment in experiments for entry in experiment["entries"]]
        inputs = {
            "tuning": [path for entry in entries for path in entry["tune"]],
            "choices": [entry["choice"] for entry in entries if entry["choice"]],
            "tests": [path for entry in entries for path in entry["test"]],
        }
        code, sources = code_of(rule)
        plugins = self._plugins if any(e["algorithm"] in self._plugins for e in entries) else []
        spec = ReportSpec(experiments=experiments, plugins=plugins, code=code)
        job = Job(rule, [pattern], spec, inputs, sources=sources, label=label)
        job.seconds += 0.05 * len(job.input_files)
        job.megabytes += 3e-5 * max(experiment["points"] for experiment in experiments)
        with under(*self._key_of(experiments[0]["name"])):
            remedy = "Use fewer seeds or steps."
            limits.refuse_above(limits.JOB_MEGABYTES, job.megabytes, "MB in one job", remedy)
        self.jobs.append(job)
        return job.output

    def _publishing(self, drawn: list[str], summary: str) -> Job[PublishSpec]:
        code, sources = code_of("publish")
        figures = [path for figure in self.figures for path in (figure.png, figure.pdf)]
        return Job(
            "publish",
            [*self.tables, *self.pages, *self.indexes, *figures],
            PublishSpec(archives=[*drawn, summary], indexes=self.indexes, code=code),
            {"figures": drawn, "summary": [summary]},
            sources=sources,
        )


def _within_limits(study: Study, wanted: dict[str, bool]) -> dict[str, list[EntryJobs]]:
    """Count before building anything, so that a study that is too large is refused at once."""
    found: dict[str, list[EntryJobs]] = {name: [] for name in wanted}
    runs = jobs = 0
    for name, open_to_all in wanted.items():
        with under(*study.key_of(name)):
            for entry in study.entries(name, open_to_all):
                found[name].append(counted := EntryJobs(study, name, entry))
                runs, jobs = runs + counted.run_count, jobs + counted.job_count
                remedy = "Use fewer seeds or settings."
                limits.refuse_above(limits.RUNS, runs, "runs or more", remedy)
                remedy = (
                    "Raise `seeds_per_job` or shorten `split_by`, which changes no result, or run "
                    "the experiments in separate folders."
                )
                limits.refuse_above(limits.JOBS, jobs, "jobs or more", remedy)
            if not found[name]:
                problem = "none that is left can run here; write {} for one that can."
                raise PerfoptError(problem, "algorithms")
    return found
