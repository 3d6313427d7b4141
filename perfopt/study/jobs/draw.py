"""Rule `draw`: one experiment's figures."""

from pathlib import Path

from perfopt.study.provenance import follow_files
from perfopt.study.reporting.figures.experiment import drawn_figures
from perfopt.study.reporting.figures.rendering import rendered
from perfopt.study.reporting.figures.style import assign_looks, use_style
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.archives import write_archive
from perfopt.study.store.job import Job
from perfopt.study.store.specs import ReportSpec


def run(job: Job[ReportSpec], output: Path) -> None:
    options, experiment = job.spec["figures"], ExperimentResults(job.spec["experiments"][0])
    follow_files(use_style(options["style"]))
    assign_looks(job.spec["plugins"])
    write_archive(output, rendered(drawn_figures(experiment, options), options))
