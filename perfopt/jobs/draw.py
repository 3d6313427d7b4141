"""Rule `draw`: one experiment's figures."""

from pathlib import Path

from perfopt.reporting.figures.experiment import drawn_figures
from perfopt.reporting.figures.style import assign_looks, rendered
from perfopt.reporting.outcomes import Experiment
from perfopt.store.archives import write_archive
from perfopt.store.job import Job
from perfopt.store.specs import ReportSpec


def run(job: Job[ReportSpec], output: Path) -> None:
    assign_looks(job.spec["plugins"])
    write_archive(output, rendered(drawn_figures(Experiment(job.spec["experiments"][0]))))
