"""Every job that a study needs, and the files that it publishes."""

from typing import Any

from perfopt.errors import PerfoptError, under
from perfopt.reporting.contents import Figure, experiment_figures, study_figures
from perfopt.reporting.names import LABELS
from perfopt.study import limits
from perfopt.study.contest_jobs import ContestJobs, code_of
from perfopt.study.fingerprints import digest
from perfopt.study.job import Job
from perfopt.study.layout import RESULTS, RUNS, WORK
from perfopt.study.stamps import stamp_template
from perfopt.study.study import Study

TABLES = ("summary.csv", "leaderboard.csv", "leaderboard.html", "README.md")


class Plan:
    def __init__(self, study: Study, wanted: dict[str, bool]) -> None:
        self.jobs: list[Job] = []
        experiments = [
            self._add_experiment(study, name, contests)
            for name, contests in _within_limits(study, wanted).items()
        ]
        entered = {entry["algorithm"] for each in experiments for entry in each["entries"]}
        self._plugins = sorted(entered - LABELS.keys())
        self.figures: list[Figure] = study_figures()
        bundles = []
        for experiment in experiments:
            self._claim_figure_names(experiment)
            own = [entry for entry in experiment["entries"] if not entry["guest"]]
            # Apart, so that a new guest leaves the experiment's own figures alone.
            bundles.append(self._bundle("draw", {**experiment, "entries": own}))
            if len(own) < len(experiment["entries"]):
                bundles.append(self._bundle("draw", experiment))
        bundles.append(self._bundle("summarise", *experiments))
        self.tables = [str(RESULTS / name) for name in TABLES]
        self.indexes = {f"{RUNS}/{each['name']}/index.json": each for each in experiments}
        self.published = [*self.tables, *self.indexes, *(p for f in self.figures for p in f.paths)]
        code, files = code_of("publish")
        spec = {"bundles": bundles, "indexes": self.indexes, "files": self.published, "code": code}
        template = stamp_template(digest(spec), self.published)
        self.publish = Job("publish", template, spec, bundles, {"code": files})
        self.exports = [
            Job("export", str(path), {"source": source}) for path, source in study.exports.items()
        ]
        self.jobs += [self.publish, *self.exports]

    def _add_experiment(
        self, study: Study, name: str, contests: list[ContestJobs]
    ) -> dict[str, Any]:
        entries = []
        for contest in contests:
            with under("experiments", name, "algorithms", contest.contest.algorithm.name):
                jobs, entry = contest.build()
            self.jobs += jobs
            entries.append(entry)
        experiment = study.experiments[name]
        return {
            "name": name,
            "title": experiment.title,
            "measure": experiment.measure,
            "environment": contests[0].contest.environment.name,
            "points": max(
                max(experiment.seeds, experiment.test_seeds) * contest.whole.result_floats()
                for contest in contests
            ),
            "entries": entries,
        }

    def _claim_figure_names(self, experiment: dict[str, Any]) -> None:
        for figure in experiment_figures(experiment):
            if figure.name.casefold() in (other.name.casefold() for other in self.figures):
                problem = f"another figure is also called {figure.name}; rename the experiment."
                raise PerfoptError(problem, "experiments", experiment["name"])
            self.figures.append(figure)

    def _bundle(self, rule: str, *experiments: dict[str, Any]) -> str:
        """Add a job that turns datasets into an archive of files to publish."""
        entries = [entry for experiment in experiments for entry in experiment["entries"]]
        inputs = [path for e in entries for path in (e["choice"], *e["tune"], *e["test"])]
        code, files = code_of(rule)
        plugins = self._plugins if any(e["algorithm"] in self._plugins for e in entries) else []
        spec = {"experiments": experiments, "plugins": plugins, "code": code}
        job = Job(rule, f"{WORK}/{rule}/{{}}.zip", spec, inputs, {"code": files})
        job.seconds += 0.05 * len(inputs)
        job.megabytes += 3e-5 * max(experiment["points"] for experiment in experiments)
        with under("experiments", experiments[0]["name"]):
            remedy = "Use fewer seeds or steps."
            limits.refuse_above(limits.JOB_MEGABYTES, job.megabytes, "MB in one job", remedy)
        self.jobs.append(job)
        return job.output


def _within_limits(study: Study, wanted: dict[str, bool]) -> dict[str, list[ContestJobs]]:
    """Count before building anything, so that a study that is too large is refused at once."""
    found: dict[str, list[ContestJobs]] = {name: [] for name in wanted}
    runs = jobs = 0
    for name, open_to_all in wanted.items():
        with under("experiments", name):
            for contest in study.contests(name, open_to_all):
                found[name].append(counted := ContestJobs(study, name, contest))
                runs, jobs = runs + counted.run_count, jobs + counted.job_count
                limits.refuse_above(
                    limits.RUNS, runs, "runs or more", "Use fewer seeds or settings."
                )
                remedy = "Raise `seeds_per_job`, or shorten `split_by`."
                limits.refuse_above(limits.JOBS, jobs, "jobs or more", remedy)
    return found
