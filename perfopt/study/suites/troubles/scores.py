"""The second suite's scores: how much of its start's gap to OPT a run leaves."""

import math
from typing import Any, NamedTuple

import numpy as np

from perfopt.simulation.scores import share_left
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Race
from perfopt.study.reporting.outcomes import EntryResults, Outcome
from perfopt.study.store.rankings import FINAL, REGRET

ROUNDING = 1e-9  # by which a run that stays at its start may seem to end worse


class Standing(NamedTuple):
    """What one algorithm's final models leave on one scenario, over seeds."""

    median: float
    worst_tenth: float  # the least that the worst tenth of the runs leave
    worse_than_start: float  # a share of the runs


def standing(outcome: Outcome) -> Standing:
    runs = outcome.runs
    shares = np.sort(share_left(runs[FINAL], runs["first_loss"], outcome.opt))
    return Standing(
        float(np.median(shares)),
        float(shares[-math.ceil(len(shares) / 10)]),
        float((shares > 1 + ROUNDING).mean()),
    )


def mean_share(race: Race, name: str) -> float:
    """The mean gap over the start's mean gap: at the end, or by regret along the run."""
    outcome = race.entries[name].test
    cost, opt = race.mean_cost(name), outcome.opt.mean(keepdims=True)
    loss = opt + cost / outcome.steps if race.ranking.score == REGRET else np.array([cost])
    return float(share_left(loss, np.array([outcome.estimate("first_loss").mean]), opt)[0])


def title_of(race: Race) -> str:
    world, title = race.experiment.index["environment"].replace("_", " "), race.experiment.title
    return f"{title if title.startswith(world) else f'{world}, {title}'} {race.scenario}".strip()


def troubles_columns(entry: EntryResults) -> dict[str, Any]:
    found, regret = standing(entry.test), entry.test.estimate(REGRET)
    return {
        "sees_only_loss": entry.sees_only_loss,
        "share_left_median": found.median,
        "share_left_worst_tenth": found.worst_tenth,
        "worse_than_start": found.worse_than_start,
        "regret": regret.mean,
        "regret_sem": regret.sem,
    }


def percent(share: float) -> str:
    return md.percent(max(share, 0), 1 if share < 0.0995 else 0)
