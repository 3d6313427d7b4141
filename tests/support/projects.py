"""A copy of the project in which tests run real Snakemake, edit sources and break things."""

import atexit
import compileall
import csv
import json
import os
import py_compile
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from problems import ROOT

BIN = Path(sys.executable).parent


def small_config():
    common = {"steps": 12, "seeds": 2, "test_seeds": 2}
    spgd = {"lr": [0.03, 0.1], "perturbation": 0.1, "horizon": "inf"}
    line = {
        "environment": {"name": "linear", "d": 2, "noise": 0.001},
        "sweep": {"settle_steps": [4]},
    }
    return {
        "run": ["line", "mail"],
        "seeds_per_job": 2,
        "experiments": {
            "line": common | line | {"algorithms": {"rgd": {"lr": [0.1, 0.01]}, "spgd": spgd}},
            "mail": common | {"environment": {"name": "spam"}, "algorithms": {"rgd": {}}},
        },
    }


@cache
def pristine():
    """With its byte code, which saves every run the compiling."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    for name in ("perfopt", "workflow", "profiles", "examples"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, folder)
    by_hash = py_compile.PycInvalidationMode.CHECKED_HASH
    compileall.compile_dir(folder / "perfopt", quiet=1, invalidation_mode=by_hash)
    return folder


class Project:
    def __init__(self, folder, like=None):
        self.folder = folder
        self.config = small_config()
        self.line = self.config["experiments"]["line"]
        shutil.copytree(like.folder if like else pristine(), folder, symlinks=True)

    def command(self, *options):
        if self.config is not None:
            (self.folder / "my.yaml").write_text(json.dumps(self.config))
        return [BIN / "snakemake", "--configfile", "my.yaml", "--cores", "2", *options]

    def variables(self):
        return os.environ | {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "PYTHONPATH": f"{self.folder}:{self.folder}/site:{self.folder}/site/site-packages",
            "PYTHONDONTWRITEBYTECODE": "",  # as users have it, with the risk of an old .pyc
        }

    def call(self, command, succeeds=True, **options):
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.variables(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
            **options,
        )
        assert (done.returncode == 0) == succeeds, done.stdout
        return done.stdout

    def run(self, *options, succeeds=True):
        return self.call(self.command(*options), succeeds)

    def jobs(self, *options):
        """How many jobs of each rule would run."""
        counts = re.findall(r"^(\w+) +(\d+)$", self.run("--dry-run", *options), re.MULTILINE)
        return {rule: int(count) for rule, count in counts if rule not in ("all", "total")}

    def datasets(self):
        """Each dataset with its identity on disk, which a rewrite changes."""
        files = self.folder.glob("results/runs/*/*/*.nc")
        return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}

    def simulated(self, *options):
        """Run, and list the datasets that this wrote, as experiment/algorithm/split."""
        before = self.datasets()
        self.output = self.run(*options)
        after = self.datasets()
        assert before.keys() <= after.keys()
        new = [path for path in after if after[path] != before.get(path)]
        return sorted("/".join([*p.parts[-3:-1], p.name.split("-")[0]]) for p in new)

    def append(self, name, text="\n# edited\n"):
        with (self.folder / name).open("a") as file:
            file.write(text)

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def published(self):
        results = self.folder / "results"
        files = [*results.glob("*.*"), *results.glob("figures/*"), *results.glob("experiments/*")]
        nested = [*results.glob("figures/*/**/*"), *results.glob("tables/**/*")]
        named = {f.name: f for f in files} | {str(f.relative_to(results)): f for f in nested}
        return {name: file.read_bytes() for name, file in named.items() if file.is_file()}

    def read(self, name):
        return (self.folder / "results" / name).read_text(encoding="utf-8")

    def summary(self, name="summary.csv"):
        with (self.folder / "results" / name).open(encoding="utf-8") as file:
            return list(csv.DictReader(file))


def edit_unseen(path, old, new):
    """An edit that keeps the file's size and time."""
    status, text = path.stat(), path.read_text()
    assert old in text and len(old) == len(new)
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def both(*names):
    return sorted(f"{name}/{split}" for name in names for split in ("tune", "test"))
