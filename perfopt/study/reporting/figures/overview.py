"""The figures that span experiments: the leaderboard, and sensitivity to the setting."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import FOUND, gap_of_mean
from perfopt.study.reporting import contents
from perfopt.study.reporting.figures.marks import framed_band
from perfopt.study.reporting.figures.plain import draw_final_losses, frame, height_of_strips
from perfopt.study.reporting.figures.style import add_legend, canvas, literal, look
from perfopt.study.reporting.names import ordered
from perfopt.study.reporting.outcomes import (
    EntryResults,
    ExperimentResults,
    knows_opt,
    ranked_experiments,
    ranked_scenarios,
)

SMALLEST = 1e-4  # gaps to OPT are clipped to these, for a logarithmic axis
LARGEST = 10.0
LIMITS = (SMALLEST / 1.5, LARGEST * 1.5)
GAP = "Final gap to OPT, share of |OPT|"
THRESHOLD: dict[str, Any] = {
    "color": "black",
    "linestyle": ":",
    "linewidth": 1,
    "label": "5% from OPT",
}
MOST_ROWS = 150
MOST_STRIPS = 24


def drawn_figures(
    experiments: list[ExperimentResults],
) -> Iterator[tuple[contents.ListedFigure, Figure]]:
    drawings = {"leaderboard": _leaderboard, "sensitivity": _sensitivity}
    for figure in contents.OVERVIEWS:
        yield figure, drawings[figure.kind](experiments)


def _leaderboard(experiments: list[ExperimentResults]) -> Figure:
    return standings_figure(ranked_scenarios(experiments))


def standings_figure(scenarios: dict[str, dict[str, EntryResults]]) -> Figure:
    """Gaps to OPT on one axis, and below them the loss itself where OPT is unknown."""
    known = dict([each for each in scenarios.items() if knows_opt(each[1])][:MOST_ROWS])
    unknown = dict([each for each in scenarios.items() if not knows_opt(each[1])][:MOST_STRIPS])
    heights = [1.6 + 0.3 * len(known) if known else 0.0, height_of_strips(unknown)]
    figure = Figure(
        figsize=(9 if known else 6.5, 0.3 + sum(heights) + 0.3 * bool(unknown)),
        layout="constrained",
    )
    figure.suptitle("The deployed models of every algorithm, fresh seeds", fontsize=10)
    parts: Any = figure.subfigures(2, height_ratios=heights) if all(heights) else [figure] * 2
    upper, lower = parts
    if known:
        _gaps(axes := upper.subplots(), known)
        add_legend(figure, [axes])
    if unknown:
        draw_final_losses(lower, unknown)
    return figure


def _gaps(axes: Axes, rows: dict[str, dict[str, EntryResults]]) -> None:
    algorithms = ordered(name for entries in rows.values() for name in entries)
    for rank, algorithm in enumerate(algorithms):
        found = {y: row[algorithm] for y, row in enumerate(rows.values()) if algorithm in row}
        mean, sem = np.array([entry.test.gap("final_deployed_loss") for entry in found.values()]).T
        y = np.array(list(found)) + 0.7 * ((rank + 0.5) / len(algorithms) - 0.5)
        style = look(algorithm)
        axes.plot(np.clip(mean, SMALLEST, LARGEST), y, linestyle="none", **style)
        ends = np.clip([mean - np.nan_to_num(sem), mean + np.nan_to_num(sem)], SMALLEST, LARGEST)
        axes.hlines(y, *ends, color=style["color"], linewidth=0.8)
    for y in range(0, len(rows), 2):
        axes.axhspan(y - 0.5, y + 0.5, color="#F2F2F2", zorder=0)
    axes.axvline(FOUND, **THRESHOLD)
    axes.set_yticks(range(len(rows)), [literal(name[:50]) for name in rows], fontsize=8)
    axes.set(xscale="log", xlim=LIMITS, ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel(f"{GAP} (clipped to {SMALLEST:g} to {LARGEST:g})")


def _sensitivity(experiments: list[ExperimentResults]) -> Figure:
    shown = ranked_experiments(experiments)[: MOST_ROWS // 3]
    columns = min(3, len(shown))
    known = [experiment.knows_opt() for experiment in shown]
    title = "Every setting of every grid on the tuning seeds, scenarios pooled"
    title += f" (clipped to {SMALLEST:g} to {LARGEST:g})" * any(known)
    if any(entry.failed_in_grid for experiment in shown for entry in experiment.entries):
        title += ". A setting with failed runs is drawn at the top"
    figure, panels = canvas(title, columns, math.ceil(len(shown) / columns), height=2.6)
    for place, (axes, experiment) in enumerate(zip(panels, shown, strict=False)):
        _settings_in_order(axes, experiment, known[place])
        if place % columns == 0 or not all(known):
            axes.set_ylabel(GAP if known[place] else "Final loss")
    for axes in panels[len(shown) :]:
        axes.remove()
    add_legend(figure, panels[: len(shown)])
    return figure


def _settings_in_order(axes: Axes, experiment: ExperimentResults, as_gaps: bool) -> None:
    def ends(entry: EntryResults) -> Array:
        losses = entry.grid_scores["final_loss"][:, 0]
        return gap_of_mean(losses, entry.tune.opt) if as_gaps else losses

    pooled: dict[str, Array] = {}
    for algorithm in experiment.algorithms:
        if tuned := [entry for entry in experiment.of(algorithm) if entry.tuned]:
            pooled[algorithm] = np.concatenate([ends(entry) for entry in tuned])
    if not as_gaps:
        axes.set_ylim(frame(np.concatenate([[], *pooled.values()])))
    shares = np.linspace(0, 1, 101)
    for algorithm, values in pooled.items():
        ranked = np.quantile(values, shares, method="inverted_cdf")
        style = {"markevery": 20, **look(algorithm)}
        if as_gaps:
            axes.plot(100 * shares, np.clip(ranked, SMALLEST, LARGEST), **style)
        else:
            framed_band(axes, 100 * shares, ranked, np.zeros(len(shares)), **style)
    if as_gaps:
        axes.axhline(FOUND, **THRESHOLD)
        axes.set(yscale="log", ylim=LIMITS)
    axes.minorticks_off()
    axes.set(title=literal(experiment.name), xlabel="Settings, best to worst (%)")
