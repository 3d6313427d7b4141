"""Time and memory of whole runs from nothing on two cores.

The arguments choose among paper, all, scaling and jobs. The first two also run a release, and
with `--keep FOLDER` leave the new run's results/ there.
"""

import argparse
import compileall
import csv
import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "16e4918"
REPEATS = 5  # of a run with nothing to do, whose median is taken
WORDS = "closing_words.txt"  # the standard output of the last run in its folder
PARTS = ["Snakefile", "config.yaml", "perfopt", "profiles", "workflow"]
READERS = {
    "open_scores": ["-c", "import perfopt; perfopt.open_scores()"],
    "compare": ["-c", "from perfopt.cli import main; main()", "compare", "spgd", "rgd"],
}


def copy_of(folder, commit=None):
    """The working tree or a commit, with its byte code cached as it is after a first run."""
    if commit:
        archive = subprocess.check_output(["git", "archive", commit, *PARTS], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
    else:
        folder.mkdir()
        for part in PARTS:
            (shutil.copytree if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, folder / part)
    compileall.compile_dir(folder / "perfopt", quiet=1)
    return folder


def snakemake(code, *arguments):
    return [sys.executable, "-m", "snakemake", "-s", code / "Snakefile", "-c2", *arguments]


def variables(code):
    return os.environ | {"PYTHONPATH": str(code), "PYTHONDONTWRITEBYTECODE": ""}


def config_file(folder, experiment):
    config = {"run": ["scaled"], "experiments": {"scaled": experiment}}
    Path(folder, "scaled.json").write_text(json.dumps(config))
    return "--configfile", "scaled.json"


def measure(label, code, folder, *arguments):
    """Print a run's cost, with the memory of its largest process. Returns wall and CPU seconds."""
    command, env = snakemake(code, *arguments), variables(code)
    with tempfile.TemporaryFile("w+") as output, Path(folder, WORDS).open("w") as words:
        began = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=words, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
        output.seek(0)
        lines = output.readlines()
    if status:
        sys.exit(f"{''.join(lines[-40:])}{label} failed")
    cost = f"{seconds:.1f} s ({cpu:.0f} CPU s), {usage.ru_maxrss / 1024:.0f} MiB"
    print(f"{label}: {cost}", flush=True)
    return seconds, cpu


def beside_the_release(code, target, keep=None):
    released = copy_of(code.with_name(f"released_{target}"), RELEASED)
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        before = measure(f"{target}, as released", released, old, target)
        now = measure(target, code, new, target)
        if keep:
            shutil.copytree(Path(new, "results"), keep / "results", dirs_exist_ok=True)
        print_share("from nothing", now, before)
        words = Path(new, WORDS).read_text().splitlines()
        print(*words, f"That is {len(words)} lines of {max(map(len, words))} columns", sep="\n")
        print(f"results/ holds {megabytes(new):.0f} MB, against {megabytes(old):.0f} MB")
        then, since = (Path(each, "results/summary.csv").read_text() for each in (old, new))
        changed = set(then.splitlines()) - set(since.splitlines())
        algorithms = sorted({row[2] for row in csv.reader(changed)})
        print(f"{len(changed)} released rows of summary.csv have changed: {algorithms}")
        with_nothing_to_do(target, (code, new), (released, old))
        reading_the_results(code, new)


def with_nothing_to_do(target, *places):
    """In turn, so that a busy machine slows both alike."""
    rounds = [[measure("again", *place, target) for place in places] for _ in range(REPEATS)]
    now, before = (
        [statistics.median(each) for each in zip(*costs, strict=True)]
        for costs in zip(*rounds, strict=True)
    )
    print_share("with nothing to do", now, before)


def print_share(label, now, before):
    shares = f"{now[0] / before[0]:.2f} ({now[1] / before[1]:.2f} of CPU)"
    print(f"{label}: {now[0]:.1f} s, against {before[0]:.1f} s as released: {shares}")


def megabytes(folder):
    """On disk, as `du` counts: a file with several names counts once."""
    files = (path.stat() for path in Path(folder, "results").rglob("*"))
    return sum({each.st_ino: each.st_blocks for each in files}.values()) * 512 / 1e6


def reading_the_results(code, folder):
    """Each in a new Python, with its imports."""
    for label, arguments in READERS.items():
        times = []
        for _ in range(REPEATS):
            began, command = time.perf_counter(), [sys.executable, *arguments]
            subprocess.check_output(command, cwd=folder, env=variables(code))
            times.append(time.perf_counter() - began)
        print(f"{label}: {statistics.median(times):.1f} s")


def one_experiment(label, code, **experiment):
    with tempfile.TemporaryDirectory() as folder:
        measure(label, code, folder, *config_file(folder, experiment))


def scaling(code):
    for steps, seeds in ((50, 100), (50, 1000), (500, 100)):
        label, sizes = (
            f"spgd's grid, {steps} steps, {seeds} seeds",
            {"steps": steps, "seeds": seeds},
        )
        one_experiment(label, code, environment="linear", algorithms={"spgd": {}}, **sizes)
    for d in (100, 1000, 10_000):
        grid, world = {"bspgd": {"warmup": 5, "horizon": ["inf"]}}, {"name": "bottleneck", "d": d}
        one_experiment(f"bspgd at d = {d}", code, environment=world, algorithms=grid, steps=40)


def jobs(code, counts=(200, 2000, 10_000), sample=150):
    """Snakemake's own CPU time for each of the first jobs in a study of tiny ones."""
    tiny = {"environment": "linear", "algorithms": {"rgd": {"lr": 0.1}}, "steps": 2}
    for count in counts:
        experiment = tiny | {"seeds": count - 5, "test_seeds": 1, "seeds_per_job": 1}
        with tempfile.TemporaryDirectory() as folder:
            command = snakemake(code, *config_file(folder, experiment))
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = psutil.Popen(command, cwd=folder, env=variables(code), **quiet)
            marks = []
            for wanted in (1, 1 + sample):
                while (done := len(list(Path(folder).glob("results/runs/*/*/*.nc")))) < wanted:
                    if process.poll() is not None:
                        sys.exit(f"{count} jobs failed")
                    time.sleep(0.1)
                marks.append((done, sum(process.cpu_times()[:2])))
            memory = process.memory_info().rss / 2**20
            workers = process.children(recursive=True)
            process.kill()
            psutil.wait_procs([process, *workers], timeout=10)
        (first, start), (last, end) = marks
        each = (end - start) / (last - first)
        print(f"{count} jobs: {start:.1f} CPU s to start, {each:.3f} for each, {memory:.0f} MiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    benchmarks = {
        target: partial(beside_the_release, target=target, keep=options.keep)
        for target in ("paper", "all")
    } | {"scaling": scaling, "jobs": jobs}
    with tempfile.TemporaryDirectory() as scratch:
        current = copy_of(Path(scratch, "current"))
        for name in options.names or benchmarks:
            benchmarks[name](current)
