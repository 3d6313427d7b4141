"""Rule `draw`: one experiment's figures."""

from perfopt.reporting.figures.experiment import drawn_figures
from perfopt.reporting.figures.style import assign_looks, rendered
from perfopt.reporting.outcomes import Experiment
from perfopt.study.bundles import write_bundle
from perfopt.study.job import Job


def run(job: Job) -> None:
    assign_looks(job.spec["plugins"])
    write_bundle(job.output, rendered(drawn_figures(Experiment(job.spec["experiments"][0]))))
