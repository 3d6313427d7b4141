"""Wall time and the largest process's memory, for whole runs from nothing on two cores."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SNAKEFILE = Path(__file__).resolve().parents[1] / "Snakefile"


def measure(label, folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", SNAKEFILE, "--cores", "2", *arguments]
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    seconds, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(
        f"{label}: {seconds:.1f} s ({cpu:.0f} CPU s), {usage.ru_maxrss / 1024:.0f} MiB", flush=True
    )


def scaled(label, environment, algorithms, steps, seeds):
    experiment = {"environment": environment, "algorithms": algorithms, "steps": steps}
    config = {"run": ["scaled"], "experiments": {"scaled": experiment | {"seeds": seeds}}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scaled.json").write_text(json.dumps(config))
        measure(label, folder, "--configfile", "scaled.json")


def main(parts):
    for target in ("paper", "all"):
        if target in parts:
            with tempfile.TemporaryDirectory() as folder:
                measure(target, folder, target)
                measure(f"{target} again, with nothing to do", folder, target)
    if "scaling" in parts:
        for steps, seeds in ((50, 100), (50, 1000), (500, 100)):
            scaled(
                f"spgd's grid, {steps} steps, {seeds} seeds", "linear", {"spgd": {}}, steps, seeds
            )
        for d in (100, 1000, 10_000):
            grid = {"bspgd": {"warmup": 5, "horizon": ["inf"]}}
            scaled(f"bspgd at d = {d}", {"name": "bottleneck", "d": d}, grid, 40, 5)


if __name__ == "__main__":
    main(sys.argv[1:] or ["paper", "all", "scaling"])
