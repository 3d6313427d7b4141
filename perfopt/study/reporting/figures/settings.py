"""The result against each setting, on the tuning seeds."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from perfopt.numerics.arrays import Array
from perfopt.study.reporting.boards import Race, races_of
from perfopt.study.reporting.figures.canvas import add_legend, titled
from perfopt.study.reporting.figures.marks import gap_axis
from perfopt.study.reporting.figures.plain import frame
from perfopt.study.reporting.figures.style import literal, look
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.settings import values_in_order

MOST_TICKS = 7  # values of one setting
MOST_NAMED = 8  # scenarios, in a legend
WIDTH = 0.76  # of the stretch of x that each key of a setting has


class Profile(NamedTuple):
    """One algorithm on one scenario: for each value of a key, the best result over the others."""

    points: Array  # rows of (x, result), with a row of NaN after each key
    chosen: Array  # likewise, one for each key


def settings_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    """A panel for each algorithm, in which the keys of its setting stand side by side."""
    races = races_of([experiment], experiment.rankings[0])
    keys = {name: _varied(experiment, name) for name in experiment.algorithms}
    names = [name for name in keys if keys[name]] or experiment.algorithms
    columns = min(2, len(names))
    rows = math.ceil(len(names) / columns)
    heading = f"{title}: the best result at each value of a setting, on the tuning seeds."
    figure = titled(f"{heading} A ring marks the chosen", 1.6 + 4.2 * columns, 0.6 + 2.0 * rows)
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    as_gaps = all(race.has_optimum for race in races)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(races)))
    drawn = []
    for axes, name in zip(panels, names, strict=False):
        axes.set_title(literal(label(name)))
        places = _key_axis(axes, keys[name])
        for race, shade in zip(races, shades, strict=True):
            if name in race.entries and places:
                colour = to_hex(shade) if len(races) > 1 else look(name)["color"]
                drawn.append((axes, race.scenario, colour, _profile(race, name, places, as_gaps)))
    results = np.concatenate([[], *(profile.points[:, 1] for *_, profile in drawn)])
    limits = gap_axis(panels[0], "y", results) if as_gaps else frame(results)
    _draw(drawn, limits, as_gaps)
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supylabel(literal(races[0].heading + ": gap to OPT" * as_gaps), fontsize="medium")
    add_legend(figure, panels[: len(names) * (len(races) <= MOST_NAMED)], fontsize="small")
    return figure


def _draw(
    drawn: list[tuple[Axes, str, str, Profile]], limits: tuple[float, float], as_gaps: bool
) -> None:
    low, high = limits
    for axes, scenario, colour, profile in drawn:
        style: dict[str, Any] = {"color": colour, "linewidth": 1}
        (x, y), (chosen_x, chosen_y) = profile.points.T, profile.chosen.T
        axes.plot(x, np.clip(y, low, high), ".-", label=literal(scenario[:30]), **style)
        axes.plot(chosen_x, np.clip(chosen_y, low, high), "o", ms=7, mfc="none", **style)
    if drawn:  # with room at the top for the keys' names
        room = (
            (low / 1.5, high * (high / low) ** 0.15)
            if as_gaps
            else (low, high + 0.15 * (high - low))
        )
        drawn[0][0].set_ylim(room)


def _varied(experiment: ExperimentResults, name: str) -> dict[str, list[Any]]:
    """The values of each key that has several."""
    grids = [entry.grid for entry in experiment.of(name)]
    keys = dict.fromkeys(key for grid in grids for key in grid if len(grid[key]) > 1)
    return {key: values_in_order(v for grid in grids for v in grid.get(key, [])) for key in keys}


def _key_axis(axes: Axes, values: dict[str, list[Any]]) -> dict[str, dict[Any, float]]:
    """Returns the x of each value of each key. They are evenly spaced, in order."""
    places, ticks = {}, dict[float, str]()
    for middle, (key, tried) in enumerate(values.items()):
        x = (middle + WIDTH * np.linspace(-0.5, 0.5, len(tried))).tolist()
        places[key] = dict(zip(tried, x, strict=True))
        shown = np.linspace(0, len(tried) - 1, min(len(tried), MOST_TICKS)).round().astype(int)
        ticks |= {x[i]: _short(tried[i]) for i in shown}
        if middle % 2:
            axes.axvspan(middle - 0.5, middle + 0.5, color="#F2F2F2", zorder=0, linewidth=0)
        under = axes.get_xaxis_transform()
        axes.text(
            middle, 0.98, literal(key), transform=under, ha="center", va="top", in_layout=False
        )
    axes.set_xticks(list(ticks), ticks.values(), rotation=90, fontsize="small")
    axes.set_xlim(-0.5, max(1, len(values)) - 0.5)
    return places


def _short(value: Any) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return "∞" if value == math.inf else literal(text[-12:])


def _profile(race: Race, name: str, places: dict[str, dict[Any, float]], as_gaps: bool) -> Profile:
    entry, points, chosen = race.entries[name], [], []
    costs = (race.tuning_gaps if as_gaps else race.tuning_costs)[name]
    for key in (key for key in places if key in entry.grid):
        tried = np.array([places[key][setting[key]] for setting in entry.settings])
        best = {x: race.ranking.sign * costs[tried == x].min() for x in np.unique(tried)}
        points += [*best.items(), (np.nan, np.nan)]
        chosen.append((x := places[key][entry.setting[key]], best[x]))
    return Profile(np.reshape(points, (-1, 2)), np.reshape(chosen, (-1, 2)))
