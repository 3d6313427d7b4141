"""The quantities that the paper's Theorem 1 and Lemmas 2 to 4 bound."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from perfopt.study.reporting.figures.canvas import add_legend, canvas
from perfopt.study.reporting.figures.marks import band, sweep_axis, sweep_places
from perfopt.study.reporting.figures.style import DASHES, literal, look
from perfopt.study.reporting.outcomes import ExperimentResults

BOUND_SLOPES = {"steps": (-1 / 5, "−1/5"), "noise": (1 / 5, "1/5")}
ERRORS = {
    "partials_error": "Lemma 2: [∂₁m, ∂₂m]",
    "jacobian_error": "Lemma 3: dμ*/dθ",
    "gradient_error": "Lemma 4: ∇L*",
}


def gradient_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    figure, (axes,) = canvas(title)
    key, places = sweep_places(experiment)
    sweep_axis(axes, experiment)
    for algorithm in experiment.algorithms:
        entries = sorted(experiment.of(algorithm), key=lambda entry: places[entry.scenario])
        x = np.array([places[entry.scenario] for entry in entries])
        mean, sem = np.array([e.on(split).estimate("smallest_gradient") for e in entries]).T
        style = look(algorithm)
        if key in BOUND_SLOPES and len(x) > 1 and (x * mean > 0).all() and np.isfinite(mean).all():
            style["label"] += f"\nslope {np.polyfit(np.log(x), np.log(mean), 1)[0]:.2f}"
            slope, name = BOUND_SLOPES[key]
            # The bound's constant is unknown: draw the lowest such line that is above every point.
            bound = (mean / x**slope).max() * x**slope
            axes.plot(x, bound, "--", color="black", linewidth=1, label=f"Bound\nslope {name}")
        band(axes, x, mean, sem, **style)
    axes.set(yscale="log", ylabel="Smallest ‖∇L*‖² in a run")
    add_legend(figure, [axes])
    return figure


def estimates_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    figure, panels = canvas(title, len(ERRORS), height=2.7)
    dashes = dict(zip(experiment.scenarios, itertools.cycle(DASHES)))
    for axes, (key, name) in zip(panels, ERRORS.items(), strict=True):
        for entry in experiment.entries:
            mean, sem = entry.on(split).curves[key]
            if np.isfinite(mean).any():
                style = look(entry.algorithm)
                style["label"] += f" {literal(entry.scenario)}".rstrip()
                style["linestyle"] = dashes[entry.scenario]
                band(axes, np.arange(len(mean)), mean, np.minimum(sem, 0.9 * mean), **style)
        axes.set(title=name, xlabel="Deployment", yscale="log")
    panels[0].set_ylabel("Norm of the estimate's error")
    add_legend(figure, panels)
    return figure
