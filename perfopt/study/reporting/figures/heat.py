"""Scenarios against algorithms as a coloured table, once for each ranking."""

import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Board, Race, algorithms_in
from perfopt.study.reporting.figures.canvas import titled
from perfopt.study.reporting.figures.style import literal
from perfopt.study.reporting.names import label

# Blue to orange, which the colour-blind can tell apart, each with the ink that reads on it.
COLOURS = ("#2166AC", "#92C5DE", "#E4EFF5", "#FDDBB0", "#F1A340", "#8C3B06")
INKS = ("white", "black", "black", "black", "black", "white")
MOST_ROWS = 100
IN_A_CELL: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "in_layout": False}


class HeatScale(NamedTuple):
    title: str
    classes: dict[str, float]  # a name for each colour, and the share up to which it reaches
    cell: Callable[[Race, str], tuple[float, str]]  # an algorithm's share, and its text
    row_name: Callable[[Race], str] = lambda race: race.name
    note: str = ""


def _gap_cell(race: Race, name: str) -> tuple[float, str]:
    gap = race.gap(name)
    return gap, md.percent(
        gap, 2 if gap < 0.1 else 0
    ) if race.has_optimum else f"{race.estimate(name).mean:.4g}"


def gaps_figure(board: Board) -> Figure:
    title = "Mean gap to OPT on fresh seeds, as a share of |OPT|"
    known = [race.has_optimum for races in board.races.values() for race in races]
    if not all(known):
        itself = "he score itself, coloured by its gap to the best"
        title = f"{title}. Without OPT, t{itself}" if any(known) else f"T{itself}. Fresh seeds"
    shares = (0.01, 0.05, 0.1, 0.3, 1)
    classes = {f"to {share:.0%}": share for share in shares} | {"more": np.inf}
    return heat_table(board, HeatScale(title, classes, _gap_cell))


def heat_table(board: Board, scale: HeatScale) -> Figure:
    tables = [races[:MOST_ROWS] for races in board.races.values()]
    only_loss = {
        n: e.sees_only_loss for races in tables for r in races for n, e in r.entries.items()
    }
    names = sorted(algorithms_in([r for races in tables for r in races]), key=only_loss.__getitem__)
    longest = max(len(scale.row_name(race)[:45]) for races in tables for race in races)
    width = max(5.6, 0.4 + 0.06 * longest + 0.68 * len(names))
    figure = titled(scale.title, width, 0.9 + sum(0.65 + 0.2 * len(each) for each in tables))
    panels = figure.subplots(len(tables), squeeze=False, height_ratios=list(map(len, tables)))[:, 0]
    letters = int(13 * (width - 0.06 * longest) / len(names))
    headings = [textwrap.fill(literal(label(n)), letters) + " †" * only_loss[n] for n in names]
    for axes, races in zip(panels, tables, strict=True):
        _cells(axes, races, names, scale)
        axes.set_xticks(np.arange(len(names)) + 0.5, headings)
        rows = [literal(scale.row_name(race)[:45]) for race in races]
        axes.set_yticks(np.arange(len(races)) + 0.5, rows)
        axes.tick_params(length=0, labeltop=True, labelbottom=False, labelsize="small")
        axes.spines[:].set_visible(False)
        ranking = races[0].ranking
        axes.set_ylabel(literal(f"By {ranking.words}"), weight="bold")
    key = [Patch(color=colour, label=n) for colour, n in zip(COLOURS, scale.classes, strict=True)]
    marks = ["Bold: the best in its row, or tied with it", scale.note]
    marks.append("† sees only the loss" * any(only_loss.values()))
    notes = "     ".join(filter(None, marks))
    below: dict[str, Any] = {"loc": "outside lower center", "ncols": len(key), "columnspacing": 1}
    figure.legend(handles=key, title=notes, fontsize="small", title_fontsize="small", **below)
    return figure


def _cells(axes: Axes, races: list[Race], names: list[str], scale: HeatScale) -> None:
    classes = np.full((len(races), len(names)), np.nan)
    for y, race in enumerate(races):
        for x, name in ((x, name) for x, name in enumerate(names) if name in race.entries):
            share, text = scale.cell(race, name)
            classes[y, x] = place = sum(not share <= top for top in [*scale.classes.values()][:-1])
            weight = "bold" if name in race.tied else "normal"
            axes.text(x + 0.5, y + 0.5, text, color=INKS[place], weight=weight, **IN_A_CELL)
    colours = ListedColormap(COLOURS)
    axes.pcolormesh(classes, cmap=colours, vmin=0, vmax=len(COLOURS), edgecolors="white", lw=0.5)
    axes.invert_yaxis()
    axes.grid(False)
