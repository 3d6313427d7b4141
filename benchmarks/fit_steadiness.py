"""`fit_history` on made logs: plain ones beside the reference, unrelated series, and media.

python benchmarks/fit_steadiness.py [plain | unrelated | media] [FIRST_SEED END_SEED]

Seeds below 1000 are for development.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import made_logs
import numpy as np
import pandas as pd
from fit_reference import lasting_effect

from perfopt import fit_history

HELD_OUT = range(7000, 7200)
STEADY = 0.15  # of an interval's width
YEAR = 365.25 / 7  # in weeks, as `perfopt advise` offers it


def our_effect(decision, reading, at, seed=0):
    return np.ravel(fit_history(decision, reading, seed=seed).effects([at]))


def plain(seed):
    """The effect is the slope at the last decision. A trim drops the first row or the last."""
    x, y, truth = made_logs.plain(seed)
    fewer = slice(1, None) if seed % 2 else slice(-1)
    ours, theirs = our_effect(x, y, x[-1]), lasting_effect(x, y)

    def stays(found, other):
        return abs(other[0] - found[0]) < STEADY * np.ptp(found)

    return {
        "rows": len(x),
        "holds": ours[1] <= truth <= ours[2],
        "the reference holds": theirs[1] <= truth <= theirs[2],
        "median width over the reference's": np.ptp(ours) / np.ptp(theirs),
        "steady under a seed": stays(ours, our_effect(x, y, x[-1], seed=1)),
        "steady under a trim": stays(ours, our_effect(x[fewer], y[fewer], x[-1])),
        "the reference is": stays(theirs, lasting_effect(x[fewer], y[fewer])),
    }


def unrelated(seed):
    x, y, _ = made_logs.unrelated(seed)
    _, low, high = lasting_effect(x, y)
    found = {"identified": fit_history(x, y).identified, "the reference excludes 0": low * high > 0}
    return {"rows": len(x)} | found


def net_cost(spend, sales):
    return np.sum(spend) - sales[0]


def media(seed):
    """A log that is not identified gets no advice, so only the others are judged."""
    log = made_logs.media(seed)
    top, present = log.spend.max(axis=0), log.spend[-1]
    known = {"bounds": (0, top), "candidate_periods": [YEAR], "shape": "diminishing"}
    fit = fit_history(log.spend, log.sales, net_cost, **known)
    if not fit.identified:
        return {"rows": len(log.sales), "identified": False}

    def gain(spend):
        return log.profit(spend) - log.profit(present)

    # The channels add up, so each has a best of its own.
    alone = np.where(np.eye(len(top)), np.linspace(0, top, 400)[:, None], present)
    (_, low, high), won = fit.gain(best := fit.best()), gain(best)
    return {
        "rows": len(log.sales),
        "identified": True,
        "holds": low <= won <= high,
        "loses money": won < 0,
        "median share won": won / gain(alone).max(axis=0).sum(),
        "the reference loses money": gain(regression_advice(log)) < 0,
    }


def regression_advice(log):
    """The best spend by least squares on square roots, with a level for each week of the year."""
    weeks = np.eye(made_logs.YEAR)[np.arange(len(log.sales)) % made_logs.YEAR]
    weights = np.linalg.lstsq(np.hstack([np.sqrt(log.spend), weeks]), log.sales)[0]
    return np.minimum((weights[: log.spend.shape[1]].clip(0) / 2) ** 2, log.spend.max(axis=0))


def summary(part, seeds):
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(part, seeds)).astype(float)
    table = pd.concat([table, table.assign(rows="all")])
    how = {name: "median" if "median" in name else "mean" for name in table.columns[1:]}
    return table.groupby("rows").agg(how).T.round(2).to_string()


if __name__ == "__main__":
    parts = {"plain": plain, "unrelated": unrelated, "media": media}
    name, *limits = sys.argv[1:] or [None]
    for each in [name] if name else parts:
        print(summary(parts[each], range(*map(int, limits)) if limits else HELD_OUT), end="\n\n")
