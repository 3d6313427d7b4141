"""Curves with bands, reference lines, and axes for a sweep."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from perfopt.numerics.arrays import Array
from perfopt.study.reporting.figures.style import LANDMARKS, literal, look
from perfopt.study.reporting.outcomes import ExperimentResults, Outcome

SMALLEST_GAP, LARGEST_GAP = 1e-4, 10.0  # to which gaps are clipped, for a logarithmic axis
GAP_TICKS = {1e-4: "≤0.01%", 1e-3: "0.1%", 1e-2: "1%", 0.1: "10%", 1.0: "100%", 10.0: "≥10×"}


def band(axes: Axes, x: ArrayLike, mean: Array, sem: Array, **style: Any) -> None:
    axes.plot(x, mean, **{"markevery": max(1, len(mean) // 8), **style})
    with np.errstate(invalid="ignore"):
        axes.fill_between(x, mean - sem, mean + sem, color=style["color"], alpha=0.2, linewidth=0)


def framed_band(
    axes: Axes, x: ArrayLike, mean: Array, sem: Array, every: bool = False, **style: Any
) -> None:
    """A band within limits that are already set, with a triangle where it leaves them."""
    low, high = axes.get_ylim()
    far = 50 * (high - low)
    band(axes, x, np.clip(mean, low - far, high + far), np.minimum(sem, far), **style)
    for outside, edge, marker in ((mean > high, high, "^"), (mean < low, low, "v")):
        leaves = outside if every else outside & ~np.append(False, outside[:-1])
        leaves[-1:] = outside[-1:]
        if leaves.any():
            at = np.asarray(x)[leaves]
            axes.plot(at, [edge] * len(at), marker, color=style["color"], clip_on=False, zorder=5)


def counted_look(algorithm: str, outcomes: list[Outcome]) -> dict[str, Any]:
    """Its label counts the runs that diverged or failed."""
    style = look(algorithm)
    for fate in ("diverged", "failed"):
        if count := sum(getattr(outcome, fate) for outcome in outcomes):
            style["label"] += f" ({count} {fate})"
    return style


def step_axis(axes: Axes, name: str) -> None:
    axes.set_xlabel(name)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def landmark_look(key: str) -> dict[str, Any]:
    name, colour, dashes = LANDMARKS.get(key, (literal(key.removesuffix("_loss")), "#999999", "-."))
    return {"label": name, "color": colour, "linestyle": dashes, "linewidth": 1, "zorder": 4}


def gap_axis(axes: Axes, which: Literal["x", "y"], gaps: ArrayLike = ()) -> tuple[float, float]:
    """Logarithmic, and as short as any `gaps` allow. Returns the ends to which to clip them."""
    known = np.compress(~np.isnan(gaps), gaps)
    least, most = (known.min(), known.max()) if known.size else (0.0, np.inf)
    low = max((tick for tick in GAP_TICKS if tick <= min(least, 0.1)), default=SMALLEST_GAP)
    high = min((tick for tick in GAP_TICKS if tick >= max(most, 10 * low)), default=LARGEST_GAP)
    ticks = {tick: text for tick, text in GAP_TICKS.items() if low <= tick <= high}
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low / 1.4, high * 1.4)})
    getattr(axes, f"set_{which}ticks")(list(ticks), ticks.values())
    axes.tick_params(axis=which, labelsize="small")
    axes.minorticks_off()
    return low, high


def sweep_places(experiment: ExperimentResults) -> tuple[str | None, dict[str, float]]:
    """The parameter that orders the scenarios, if one does, and the x of each."""
    swept = {entry.scenario: entry.swept for entry in experiment.entries}
    for key in next(iter(swept.values())):
        values = [point.get(key) for point in swept.values()]
        numbers = [float(value) for value in values if isinstance(value, int | float)]
        if len(set(numbers)) == len(values):
            return key, dict(sorted(zip(swept, numbers, strict=True), key=lambda pair: pair[1]))
    return None, {name: float(place) for place, name in enumerate(swept)}


def sweep_axis(axes: Axes, experiment: ExperimentResults) -> None:
    key, places = sweep_places(experiment)
    numbers = list(places.values())
    if key is None:
        labels = [literal(name[-40:]) for name in places]
        axes.set_xticks(numbers, labels, rotation=30, ha="right", fontsize="small")
    else:
        if min(numbers) > 0 and max(numbers) >= 8 * min(numbers):
            axes.set_xscale("log")
        if len(numbers) <= 10:
            axes.set_xticks(numbers, [f"{number:g}" for number in numbers])
            axes.xaxis.minorticks_off()
    names = {"settle_steps": "Steps to settle", "steps": "Deployments", "d": "Dimension d"}
    axes.set_xlabel(names.get(key, key) if key else "Scenario")
