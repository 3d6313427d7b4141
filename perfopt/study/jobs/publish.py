"""Rule `publish`: put finished results under their fixed names."""

import json
from pathlib import Path

from perfopt.files.atomic import write_whole
from perfopt.study.bundles import read_bundle
from perfopt.study.job import Job
from perfopt.study.stamps import withdraw_stamps, write_stamp


def run(job: Job) -> None:
    files = {path: json.dumps(index).encode() for path, index in job.spec["indexes"].items()}
    for bundle in job.spec["bundles"]:
        files |= read_bundle(bundle)
    withdraw_stamps()
    for path in job.spec["files"]:
        write_whole(Path(path), files[path])
    write_stamp(Path(job.output), job.spec["files"])
