"""Figures that pool a board's scenarios: performance profiles, and what tuning buys."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.numerics.arrays import Array
from perfopt.study.comparison.curves import expected_best, profile
from perfopt.study.reporting.boards import Board, Race, common_ground
from perfopt.study.reporting.figures.canvas import Panels
from perfopt.study.reporting.figures.marks import LARGEST_GAP, SMALLEST_GAP, gap_axis
from perfopt.study.reporting.figures.style import literal, look
from perfopt.study.reporting.names import ordered

THRESHOLDS = np.geomspace(SMALLEST_GAP, LARGEST_GAP, 121)


def _gap_to(races: list[Race]) -> str:
    known = {race.has_optimum for race in races}
    return "gap to " + " or ".join(["OPT"] * (True in known) + ["the best"] * (False in known))


def _pooled(
    board: Board,
    title: str,
    draw: Callable[[Axes, Sequence[str], list[Race]], None],
    quantity: Callable[[list[Race]], str],
) -> Figure:
    grounds = [common_ground(races) for races in board.races.values()]
    panels = Panels(title, ordered(name for names, _ in grounds for name in names), len(grounds))
    for view, (names, races) in enumerate(grounds):
        for axes, group in panels.of(view):
            draw(axes, [name for name in group if name in names], races)
            axes.grid(color="0.5", alpha=0.2, linewidth=0.5)  # to read across the panels
    views = [
        literal(f"By {races[0].ranking.words}") + f", {len(races)} scenarios" * (len(races) > 1)
        for _, races in grounds
    ]
    return panels.finished([quantity(races) for _, races in grounds], views)


def profiles_figure(board: Board) -> Figure:
    def draw(axes: Axes, names: Sequence[str], races: list[Race]) -> None:
        for place, name in enumerate(names):
            shares = profile([race.run_gaps[name] for race in races], THRESHOLDS)
            axes.plot(THRESHOLDS, shares, markevery=(4 * place, 20), **look(name))
        gap_axis(axes, "x")
        words = _gap_to(races)
        axes.set(xlabel=words[0].upper() + words[1:], ylim=(-0.03, 1.03))

    title = f"Performance profiles by {_rankings(board)}, fresh seeds"
    return _pooled(board, title, draw, lambda _: "Share of runs within that gap")


def _rankings(board: Board) -> str:
    return " and by ".join(ranking.words for ranking in board.races)


def budget_figure(board: Board) -> Figure:
    def draw(axes: Axes, names: Sequence[str], races: list[Race]) -> None:
        most = max(2, *(entry.settings_tried for race in races for entry in race.entries.values()))
        for name in names:
            tried = max(race.entries[name].settings_tried for race in races)
            counts = np.unique(np.geomspace(1, tried, 30).round().astype(int))
            best = _median_best([race.tuning_gaps[name] for race in races], counts)
            style = look(name)
            axes.plot(counts, best, markevery=[-1], **style)
            axes.plot([tried, most], [best[-1]] * 2, ":", color=style["color"], linewidth=1)
        gap_axis(axes, "y")
        marks = (1, 2, 5, 10, 20, 50) if most < 100 else (1, 10, 100, 1000, 10_000)
        ticks = [count for count in marks if count <= most]
        axes.set(xscale="log", xlabel="Settings tried", xlim=(1 / 1.15, most * 1.15))
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()

    title = (
        f"The expected best {_rankings(board).replace(' by ', ' ')}, median scenario, tuning seeds"
    )
    return _pooled(board, title, draw, lambda races: f"Expected {_gap_to(races)}")


def _median_best(scenarios: list[Array], counts: Array) -> Array:
    """Capped first, or one setting that diverges would make every expectation infinite."""
    best = [expected_best(np.minimum(gaps, LARGEST_GAP), counts) for gaps in scenarios]
    return np.maximum(np.median(best, axis=0), SMALLEST_GAP)
