"""Rule `test`: the chosen setting on a block of fresh seeds."""

from pathlib import Path

from perfopt.study.jobs.simulate import write_dataset
from perfopt.study.store.datasets import read_json
from perfopt.study.store.job import Job
from perfopt.study.store.specs import SimulationSpec


def run(job: Job[SimulationSpec], output: Path) -> bool:
    grid = job.spec.get("grid", {})
    if "choice" in job.spec:
        choice = read_json(job.spec["choice"])
        setting = choice["best"][job.spec.get("tuned_by", choice["criterion"])]
        grid = {key: [value] for key, value in setting.items()}
    # Along a sweep the choice differs by scenario. As dimensions, it would stop files combining.
    dims = [] if job.spec["swept"]["dims"] else job.spec["dims"]
    return write_dataset(job, output, grid, dims)
