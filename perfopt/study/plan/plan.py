"""Every job that a study needs, and the files that it publishes."""

import logging

from perfopt.environments.troubles.troubled import is_simulator
from perfopt.errors import PerfoptError, under, unknown
from perfopt.study.config import limits
from perfopt.study.config.layers import Layers
from perfopt.study.config.study import Study
from perfopt.study.plan.entry_jobs import EntryJobs
from perfopt.study.plan.outline import Outline, Request
from perfopt.study.plan.paces import Pace, keep_paces, kept_paces
from perfopt.study.plan.sizes import COSTS
from perfopt.study.reporting import contents
from perfopt.study.reporting.names import LABELS
from perfopt.study.store.job import DIGEST, Job
from perfopt.study.store.layout import MANIFEST, RUNS, WORK
from perfopt.study.store.specs import ExperimentIndex, FigureSpec, PublishSpec, ReportSpec
from perfopt.study.suites import SUITE_NAMES


class Plan(Outline):
    def __init__(self, study: Study, wanted: dict[str, bool]) -> None:
        self._key_of = study.key_of
        super().__init__(jobs=[*study.exports.values()], figures=[], tables=[])
        self._options = study.figures
        self.paces = kept_paces()
        experiments = [
            self._add_experiment(study, name, entries)
            for name, entries in _within_limits(study, wanted, self.paces).items()
        ]
        entered = {entry["algorithm"] for each in experiments for entry in each["entries"]}
        self._plugins = sorted(entered - LABELS.keys())
        self.figures = contents.study_figures(experiments)
        self.tables = contents.study_tables(experiments)
        alone = [each for each in experiments if contents.has_a_page(each)]
        indexes = {f"{RUNS}/{each['name']}/index.json": each for each in experiments}
        drawn = [archive for each in alone for archive in self._add_drawing(each)]
        summary = self._add_report("summarise", f"{WORK}/summarise/{DIGEST}.zip", experiments)
        self.jobs.append(self._publishing(drawn, summary, indexes))
        self._check_named_figures(study)

    def keep(self) -> None:
        super().keep()
        keep_paces(self.paces)

    def _add_experiment(self, study: Study, name: str, entries: list[EntryJobs]) -> ExperimentIndex:
        indexes = []
        for each in entries:
            with under(*study.key_of(name), "algorithms", each.entry.name):
                jobs, index = each.build()
            self.jobs += jobs
            indexes.append(index)
        experiment = study.experiments[name]
        seeds = max(experiment.seeds, experiment.test_seeds)
        index_of_all = ExperimentIndex(
            name=name,
            title=experiment.title,
            measure=study.in_suites[name].suite if name in study.in_suites else experiment.measure,
            environment=entries[0].entry.scenario.environment.name,
            shows_rows=entries[0].entry.environment.shows_rows,
            points=seeds * max(each.whole.result_floats() for each in entries),
            entries=indexes,
            rankings=entries[0].entry.rankings,
        )
        if is_simulator(entries[0].entry.environment):
            index_of_all["is_simulator"] = True
        if study.patience(name).goes_on:
            index_of_all["goes_on"] = True
        return index_of_all

    def _add_drawing(self, experiment: ExperimentIndex) -> list[str]:
        """Entries from the leaderboard are drawn apart, so a new one leaves the others alone."""
        name = experiment["name"]
        for figure in contents.experiment_figures(experiment):
            if figure.name.casefold() in (other.name.casefold() for other in self.figures):
                problem = f"another figure is also called {figure.name}; rename the experiment"
                problem += f" or the metric {figure.metric!r}." if figure.metric else "."
                raise PerfoptError(problem, *self._key_of(name))
            self.figures.append(figure)
        experiment = _by_its_own_ranking(experiment)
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
            "tests": [
                path
                for entry in entries
                for paths in (entry["test"], *entry.get("retests", {}).values())
                for path in paths
            ],
        }
        plugins = self._plugins if any(e["algorithm"] in self._plugins for e in entries) else []
        shown = (
            contents.experiment_figures(experiments[0])
            if label
            else contents.study_figures(experiments)
        )
        spec = ReportSpec(
            experiments=experiments, plugins=plugins, figures=self._options_for(shown)
        )
        job = Job(rule, [pattern], spec, inputs, label=label)
        job.seconds += COSTS.seconds_per_file * len(job.input_files)
        most_points = max(experiment["points"] for experiment in experiments)
        job.megabytes += COSTS.megabytes_to_report_a_number * most_points
        with under(*self._key_of(experiments[0]["name"])):
            remedy = "Use fewer seeds or steps."
            limits.refuse_above(limits.JOB_MEGABYTES, job.megabytes, "MB in one job", remedy)
        self.jobs.append(job)
        return job.output

    def _options_for(self, figures: list[contents.ListedFigure]) -> FigureSpec:
        """Without what is said of others, so that a change redraws only those concerned."""
        names = {name for figure in figures for name in (figure.name, figure.category)}
        by_name = {name: each for name, each in self._options["by_name"].items() if name in names}
        return self._options | {"by_name": by_name}

    def _check_named_figures(self, study: Study) -> None:
        """The figures of what is defined but not built are not known, and get the benefit."""
        valid = {name for figure in self.figures for name in (figure.name, figure.category)}
        others = {*study.experiments, *SUITE_NAMES} - valid
        valid |= {f"{name}_all" for name in study.config.leaderboard.experiments}
        for name in self._options["by_name"].keys() - valid:
            last = name.rpartition("/")[2]
            if not any(last == other or last.startswith(f"{other}_") for other in others):
                problem = unknown("figure or experiment", name, valid - {"Leaderboard"})
                raise PerfoptError(problem, "figures", "by_name", name)

    def _publishing(
        self, drawn: list[str], summary: str, indexes: dict[str, ExperimentIndex]
    ) -> Job[PublishSpec]:
        formats = contents.formats_of(self._options)
        figures = [figure.path(each) for figure in self.figures for each in formats]
        pages = contents.study_pages(list(indexes.values()))
        return Job(
            "publish",
            [*self.tables, *pages, *indexes, *figures, str(MANIFEST)],
            PublishSpec(archives=[*drawn, summary], indexes=indexes),
            {"figures": drawn, "summary": [summary]},
        )


def _by_its_own_ranking(experiment: ExperimentIndex) -> ExperimentIndex:
    """Its figures show no other, and so do not change when it joins the leaderboard."""
    fewer = experiment.copy()
    fewer["rankings"] = dict([next(iter(experiment["rankings"].items()))])
    fewer["entries"] = [entry.copy() for entry in experiment["entries"]]
    for entry in fewer["entries"]:
        entry.pop("retests", None)
    return fewer


def plan_for(request: Request, key: str) -> Plan:
    """`key` is the request's, from before any file was read."""
    warnings: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        warnings.append(record.getMessage())
        return True

    layers = Layers(request.files, request.overrides, request.default)
    logging.getLogger("perfopt").addFilter(note)
    try:
        with layers.naming_files():
            study = Study(layers)
            plan = Plan(study, study.wanted(request.paper))
    finally:
        logging.getLogger("perfopt").removeFilter(note)
    plan.warnings, plan.key = warnings, key if study.is_self_contained else ""
    return plan


def _within_limits(
    study: Study, wanted: dict[str, bool], paces: dict[str, Pace]
) -> dict[str, list[EntryJobs]]:
    """Count before building anything, so that a study that is too large is refused at once."""
    found: dict[str, list[EntryJobs]] = {name: [] for name in wanted}
    runs = jobs = 0
    for name, open_to_all in wanted.items():
        with under(*study.key_of(name)):
            for entry in study.entries(name, open_to_all):
                found[name].append(counted := EntryJobs(study, name, entry, paces))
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
