"""Algorithms against troubles: what breaks what."""

import math

from matplotlib.figure import Figure

from perfopt.study.reporting.boards import Board, Race
from perfopt.study.reporting.figures.heat import HeatScale, heat_table
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.suites.troubles.scores import mean_share, percent, standing, title_of

TITLE = (
    "Share of the start's gap to OPT that is left: at the end, and on the way. Means of fresh seeds"
)
CLASSES = {
    **{"to 3%": 0.03, "to 10%": 0.10, "to 30%": 0.30, "to 90%": 0.90},
    **{"about the start": 1.10, "over 110%": math.inf},
}
OFTEN = 0.1  # the share of runs that end worse, from which a cell is marked


def _cell(race: Race, name: str) -> tuple[float, str]:
    share, worse = mean_share(race, name), standing(race.entries[name].test).worse_than_start
    return share, percent(share) + " ▲" * (worse >= OFTEN)


def troubles_figure(experiments: list[ExperimentResults]) -> Figure:
    note = f"▲ {OFTEN:.0%} of runs or more end worse than they began"
    return heat_table(Board("", experiments), HeatScale(TITLE, CLASSES, _cell, title_of, note))
