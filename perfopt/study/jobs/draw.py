"""Rule `draw`: one experiment's figures."""

from pathlib import Path

from perfopt.study.provenance import follow_files
from perfopt.study.reporting.figures.experiment import drawn_figures
from perfopt.study.reporting.figures.style import assign_looks, rendered, style_files
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.archives import write_archive
from perfopt.study.store.job import Job
from perfopt.study.store.specs import ReportSpec


def run(job: Job[ReportSpec], output: Path) -> None:
    follow_files(style_files())
    assign_looks(job.spec["plugins"])
    write_archive(output, rendered(drawn_figures(ExperimentResults(job.spec["experiments"][0]))))
