"""Rule `export`: write a table of rdatasets as a CSV file."""

from pathlib import Path

from perfopt.files.atomic import write_whole
from perfopt.study.exports import exported_csv
from perfopt.study.job import Job


def run(job: Job) -> None:
    write_whole(Path(job.output), exported_csv(job.spec["source"]))
