"""Rule `summarise`: the tables, the results pages and the figures that span experiments."""

import itertools
from pathlib import Path

from perfopt.study.provenance import follow_files, refuse_mixed_results
from perfopt.study.reporting.figures.overview import drawn_figures
from perfopt.study.reporting.figures.style import assign_looks, rendered, style_files
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.texts import study_texts
from perfopt.study.store.archives import write_archive
from perfopt.study.store.job import Job
from perfopt.study.store.specs import ReportSpec
from perfopt.study.suites._publishing import suite_figures, suite_headlines, suite_texts


def run(job: Job[ReportSpec], output: Path) -> None:
    refuse_mixed_results([*job.inputs["tuning"], *job.inputs["tests"]])
    follow_files(style_files())
    assign_looks(job.spec["plugins"])
    experiments = [ExperimentResults(index) for index in job.spec["experiments"]]
    texts = study_texts(experiments, suite_headlines(experiments)) | suite_texts(experiments)
    figures = itertools.chain(drawn_figures(experiments), suite_figures(experiments))
    write_archive(output, {path: text.encode() for path, text in texts.items()} | rendered(figures))
