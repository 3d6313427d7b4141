"""Rule `retest`: the setting that a further ranking chose, on the fresh seeds of a `test`."""

import shutil
from pathlib import Path

from perfopt.study.jobs import test
from perfopt.study.store.datasets import read_json
from perfopt.study.store.job import Job
from perfopt.study.store.specs import Choice, SimulationSpec


def run(job: Job[SimulationSpec], output: Path) -> bool:
    choice: Choice = read_json(job.spec["choice"])
    if choice["best"][job.spec["tuned_by"]] != choice["best"][choice["criterion"]]:
        return test.run(job, output)
    (same_runs,) = job.inputs["test"]
    try:
        output.hardlink_to(same_runs)
    except OSError:  # this file system has no links
        shutil.copyfile(same_runs, output)
    return False  # if any of them failed, that `test` answers for it
