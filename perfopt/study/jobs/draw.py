"""Rule `draw`: one experiment's figures."""

from perfopt.reporting.figures.experiment import drawn_figures
from perfopt.reporting.figures.style import rendered
from perfopt.reporting.outcomes import Experiment
from perfopt.study.bundles import write_bundle
from perfopt.study.job import Job


def run(job: Job) -> None:
    write_bundle(job.output, rendered(drawn_figures(Experiment(job.spec["experiments"][0]))))
