"""Rule `publish`: put finished results under their fixed names."""

import hashlib
import json
from pathlib import Path

from perfopt.study.store.archives import read_archive
from perfopt.study.store.fingerprints import digest
from perfopt.study.store.job import Job
from perfopt.study.store.layout import MANIFEST
from perfopt.study.store.specs import PublishSpec


def run(job: Job[PublishSpec], *outputs: Path) -> None:
    files = {path: json.dumps(index).encode() for path, index in job.spec["indexes"].items()}
    for archive in job.spec["archives"]:
        files |= read_archive(archive)
    manifest = {
        "experiments": [index["name"] for index in job.spec["indexes"].values()],
        "summary": job.inputs["summary"][0],
        "digest": digest({path: hashlib.sha256(each).hexdigest() for path, each in files.items()}),
    }
    files[str(MANIFEST)] = json.dumps(manifest, indent=1).encode()
    for name, output in zip(job.outputs, outputs, strict=True):
        output.write_bytes(files[name])
