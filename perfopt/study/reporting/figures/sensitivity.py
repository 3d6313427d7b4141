"""How each algorithm does across all its settings, on the tuning seeds."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.numerics.arrays import Array
from perfopt.study.reporting.boards import Board, algorithms_in
from perfopt.study.reporting.figures.canvas import titled
from perfopt.study.reporting.figures.marks import LARGEST_GAP, SMALLEST_GAP, gap_axis
from perfopt.study.reporting.figures.style import literal, look
from perfopt.study.reporting.names import label

MOST_PANELS = 48


def sensitivity_figure(board: Board) -> Figure:
    """For each experiment, a strip for each algorithm, by the board's first ranking."""
    races = next(iter(board.races.values()))
    names = algorithms_in(races)
    shown = list(dict.fromkeys(race.experiment for race in races))[:MOST_PANELS]
    columns = min(3, len(shown))
    rows = math.ceil(len(shown) / columns)
    title = (
        f"Every setting's {races[0].ranking.words} on the tuning seeds, scenarios pooled. The line "
        "runs from the best to the worst, the bar holds the middle half, and the mark is the median"
    )
    figure = titled(title, max(5.6, 1.3 + 2.7 * columns), 0.6 + (0.75 + 0.15 * len(names)) * rows)
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    for place, (axes, experiment) in enumerate(zip(panels, shown, strict=False)):
        own = [race for race in races if race.experiment is experiment]
        _strips(axes, names, [race.tuning_gaps for race in own])
        axes.set_title(literal(experiment.name[:36]))
        if not own[0].has_optimum or place >= len(shown) - columns:
            axes.set_xlabel("Gap to OPT" if own[0].has_optimum else "Gap to the best")
    panels[0].set_yticks(range(len(names)), [literal(label(name)) for name in names])
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    for axes in panels[len(shown) :]:
        axes.remove()
    return figure


def _strips(axes: Axes, names: list[str], scenarios: list[dict[str, Array]]) -> None:
    here = {y: name for y, name in enumerate(names) if any(name in each for each in scenarios)}
    pooled = [np.concatenate([each[n] for each in scenarios if n in each]) for n in here.values()]
    clipped = (np.clip(gaps, SMALLEST_GAP, LARGEST_GAP) for gaps in pooled)
    best, low, median, high, worst = np.array(
        [np.quantile(c, np.linspace(0, 1, 5)) for c in clipped]
    ).T
    colours = [look(name)["color"] for name in here.values()]
    axes.hlines(list(here), best, worst, colors=colours, linewidth=0.8)
    axes.hlines(list(here), low, high, colors=colours, linewidth=4)
    axes.scatter(median, list(here), 16, "white", edgecolors=colours, zorder=3)
    axes.tick_params(axis="y", length=0, labelsize="small")
    gap_axis(axes, "x")
