"""Rule `select`: score every setting on the tuning seeds, and pick the best by each criterion."""

import gzip
import json
from pathlib import Path

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import mean_and_sem, mean_and_sem_of_known
from perfopt.study.store.job import Job
from perfopt.study.store.rankings import Ranking, as_rankings
from perfopt.study.store.scores import Scores, read_scores
from perfopt.study.store.specs import Choice, SelectSpec, Setting


def best_index(scores: Array, diverged: Array) -> int:
    """Of (settings, seeds): fewest diverged runs, then the lowest mean of the rest, then first."""
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.where(diverged, 0.0, scores).sum(axis=1) / (~diverged).sum(axis=1)
    return int(np.lexsort((means, diverged.sum(axis=1)))[0])


def best_despite_failures(scores: Array, diverged: Array, failed: Array) -> int:
    """A failed run counts as diverged, and no setting gains by having missed a hard seed."""
    lost = (diverged | failed).sum(axis=1)
    contenders = np.flatnonzero(lost == lost.min())
    finished_by_all = ~failed[contenders].any(axis=0)
    seeds = finished_by_all if finished_by_all.any() else slice(None)
    place = best_index(scores[contenders][:, seeds], (diverged | failed)[contenders][:, seeds])
    return int(contenders[place])


def _best(tried: Scores, ranking: Ranking) -> Setting:
    """A run in which a metric has no value counts as diverged."""
    costs = ranking.costs(tried.values, tried.opt)
    lost = tried.diverged | tried.failed
    if np.isnan(tried.values[ranking.column(tried.opt)]).all() and not lost.any():
        raise PerfoptError(
            f"no run has a value of {ranking.score!r} in its last tenth, so it cannot choose a "
            "setting. Give it one there, or change `tune_by`."
        )
    diverged = tried.diverged | (np.isinf(costs) & ~tried.failed)
    return tried.settings[best_despite_failures(costs, diverged, tried.failed)]


def run(job: Job[SelectSpec], output: Path) -> None:
    spec, tried = job.spec, read_scores(job.spec["tune"])
    means = {
        key: (mean_and_sem_of_known if key in tried.metrics else mean_and_sem)(values.T).T.tolist()
        for key, values in tried.values.items()
    }
    choice = Choice(
        settings=[{key: setting[key] for key in spec["dims"]} for setting in tried.settings],
        scores=means,
        best={each.score: _best(tried, each) for each in as_rankings(spec["criteria"])},
        criterion=spec["criterion"],
        failed=int(tried.failed.sum()),
    )
    output.write_bytes(gzip.compress(json.dumps(choice).encode(), compresslevel=1, mtime=0))
