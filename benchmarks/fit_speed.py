"""The time and memory of `fit_history` on logs of five decisions, as the rows grow."""

import os
import time
import tracemalloc

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.signal import lfilter
from tabulate import tabulate

from perfopt import fit_history


def best_of_a_log(rows):
    rng = np.random.default_rng(0)
    thetas = rng.uniform(4, 8, (rows, 5))
    losses = lfilter([0.3], [1, -0.7], ((thetas - 6.5) ** 2).sum(axis=1)) + rng.normal(size=rows)
    return fit_history(thetas, losses).best()


def cost(rows):
    began = time.perf_counter()
    error = np.abs(best_of_a_log(rows) - 6.5).max()
    seconds = time.perf_counter() - began
    tracemalloc.start()  # which is slow, so it has a run of its own
    best_of_a_log(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return rows, seconds, peak / 1e6, error


if __name__ == "__main__":
    table = [cost(rows) for rows in (2500, 10_000, 40_000)]
    print(tabulate(table, ("rows", "s", "MB", "error of the best"), floatfmt=".3g"))
