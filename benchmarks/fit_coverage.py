"""How often the 90% intervals of `fit_history` hold, how wide they are, and what its best wins.

python benchmarks/fit_coverage.py [FIRST_SEED END_SEED]

Each seed gives a log and a live run of every kind of world. Intervals are for μ and the loss at
the model held and at three points between recent deployments, and for the gain of the best decision
and of those points. Histories count whether or not they were identified.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from fit_worlds import EXPRESSIBLE, KINDS, live, logged
from scipy.stats.qmc import Sobol

HELD_OUT = range(6000, 6006)  # seeds below 1000 are for development
RECENT, POINTS, MOST_SEARCHED = 20, 3, 4096
LONGER = (100, 1000)  # rows, to show that more are never worse


def holds(found, truth):
    return np.mean((found.low <= truth) & (truth <= found.high))


def share_won(history, best):
    """Of what the best decision within the range tried would gain over the last."""
    low, high = history.thetas.min(axis=0), history.thetas.max(axis=0)
    count = min(2 ** (3 * len(low) + 2), MOST_SEARCHED)  # some worlds' truth is slow to simulate
    anywhere = low + (high - low) * Sobol(len(low), rng=0).random(count)
    present, found = history.true_loss([history.held, best])
    lowest = min(history.true_loss(anywhere).min(), found, present - 1e-9)
    return (present - found) / (present - lowest)


def measured(source, kind, seed):
    history = {"log": logged, "live": live}[source](kind, seed)
    fit = history.fit()
    pairs = np.random.default_rng(0).choice(history.thetas[-RECENT:], (POINTS, 2))
    points, best = np.vstack([history.held, pairs.mean(axis=1)]), fit.best()
    others, losses = np.vstack([best, points[1:]]), history.true_loss(points)
    loss, gains = fit.loss(points), losses[0] - history.true_loss(others)
    gain = fit.gain(others, versus=history.held)
    return {"source": source, "kind": kind, "seed": seed} | {
        "identified": fit.identified,
        "mu": holds(fit.mu(points), history.true_mu(points)),
        "loss": holds(loss, losses),
        "gain": holds(gain, gains),
        "best's gain": holds(fit.gain(best, history.held), gains[0]),
        "width": np.median(loss.high - loss.low) / np.ptp(history.true_loss(history.thetas)),
        "error / half width": np.median(2 * abs(loss.value - losses) / (loss.high - loss.low)),
        "won": share_won(history, best) if source == "log" else np.nan,
    }


def summary(table, by):
    """Shares are means, and the rest medians. The width is in ranges of the loss tried."""
    medians = ("width", "error / half width", "won")
    columns = table.columns.drop(["source", "kind", "seed"])
    how = {column: "median" if column in medians else "mean" for column in columns}
    return table.assign(all="all").groupby(by, sort=False).agg(how).round(2).to_string()


def main(seeds):
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measured, *zip(*product(("log", "live"), KINDS, seeds), strict=True)))
    for by in ("kind", "source", "all"):
        print(summary(pd.DataFrame(rows), by), end="\n\n", flush=True)
    for count in LONGER:
        histories = [logged(kind, seed, count) for kind in EXPRESSIBLE for seed in seeds[:4]]
        shares = [share_won(history, history.fit().best()) for history in histories]
        print(
            f"{count} rows: won {np.median(shares):.1%} in the median, {min(shares):.1%} at least"
        )


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1:])) if sys.argv[1:] else HELD_OUT)
