"""What perfopt adds to each step of a `Simulator` and an `AskTell`, and the memory of many runs."""

import os
import resource
import subprocess
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import perfopt
from perfopt.simulation.attempts import Patience
from perfopt.simulation.grid import Simulation

STEPS, RUNS = 50, 100


class Idle(perfopt.Simulator):
    """It does next to nothing, so the time is ours. It refers to itself, as agents do."""

    megabytes: int = 0

    def setup(self):
        self.objective, self.box = lambda theta, reading: reading[0], perfopt.Box(0, 1, 3)
        self.itself = self

    def reset(self, rng):
        self.level, self.ballast = 1.0, np.ones(self.megabytes * 125_000)
        return [0.5] * 3, [1.0] * 3

    def step(self, theta):
        return [1.0] * 3

    def metrics(self):
        return {"level": self.level}


class Still(perfopt.AskTell):
    def ask(self):
        return [0.5] * 3

    def tell(self, theta, reading, loss):
        pass


def milliseconds_per_step(timeout):
    """The hold's time counts, and its steps do not."""
    patience = Patience(timeout=timeout)
    simulation = Simulation(perfopt.environment(Idle), Still, {}, STEPS, patience=patience)
    times = []
    for _ in range(5):
        began = time.perf_counter()
        simulation.run(range(RUNS))
        times.append(time.perf_counter() - began)
    return 1e3 * np.median(times) / (STEPS * RUNS)


def peak_megabytes(runs):
    perfopt.simulate(perfopt.environment(Idle, megabytes=50), Still, steps=STEPS, seeds=runs)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def main():
    if len(sys.argv) > 1:
        return print(f"{sys.argv[1]} runs of 50 MB each: {peak_megabytes(int(sys.argv[1])):.0f} MB")
    print(f"{milliseconds_per_step(None):.3f} ms a step")
    print(f"{milliseconds_per_step(60):.3f} ms a step, with a timeout", flush=True)
    for runs in (1, 10, 1000):
        subprocess.run([sys.executable, __file__, str(runs)], check=True)


if __name__ == "__main__":
    main()
