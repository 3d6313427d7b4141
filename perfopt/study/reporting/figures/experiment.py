"""An experiment's figures, by what it measures."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from perfopt.simulation.scores import gap_of_mean, unit
from perfopt.study.reporting import contents
from perfopt.study.reporting.criteria import held_path
from perfopt.study.reporting.figures.canvas import add_legend, canvas
from perfopt.study.reporting.figures.losses import loss_figure
from perfopt.study.reporting.figures.marks import band
from perfopt.study.reporting.figures.plain import metric_figure
from perfopt.study.reporting.figures.rendering import as_shown
from perfopt.study.reporting.figures.settings import settings_figure
from perfopt.study.reporting.figures.style import DASHES, literal, look
from perfopt.study.reporting.figures.theory import estimates_figure, gradient_figure
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.specs import FigureSpec

WITH_GUESTS = ("everyone", "guest_settings")  # the kinds that show the leaderboard's entries


def drawn_figures(
    experiment: ExperimentResults, options: FigureSpec
) -> Iterator[tuple[contents.ListedFigure, Figure]]:
    """With entries from the leaderboard, only the figures that show them."""
    has_guests = any(entry["guest"] for entry in experiment.index["entries"])
    guests = experiment.only(contents.users_guests(experiment.index))
    drawings: dict[str, Callable[[ExperimentResults, str, str], Figure]] = {
        "loss": loss_figure,
        "everyone": loss_figure,
        "gradient": gradient_figure,
        "estimates": estimates_figure,
        "regret": _regret_figure,
        "demo": lambda *arguments: _oscillation_figure(),
        "settings": settings_figure,
        "guest_settings": settings_figure,
    }
    for figure in contents.experiment_figures(experiment.index):
        if (figure.kind in WITH_GUESTS) != has_guests:
            continue
        whole = guests if figure.kind == "guest_settings" else experiment
        (shown,) = as_shown([whole], figure, options)
        title = f"{experiment.title}, fresh seeds" if figure.split == "test" else experiment.title
        draw = (
            partial(metric_figure, metric=figure.metric) if figure.metric else drawings[figure.kind]
        )
        yield figure, draw(shown, figure.split, title)


def _regret_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    figure, (left, middle, right) = canvas(title, 3, height=2.7)
    knows_opt = experiment.knows_opt("tune")
    tuned = {k: None for entry in experiment.entries for k, v in entry.grid.items() if len(v) > 1}
    for entry, dashes in zip(experiment.entries, itertools.cycle(DASHES)):
        varied = [key for key, values in entry.grid.items() if len(values) > 1]
        settings = ([setting[key] for key in varied] for setting in entry.settings)
        x = [
            ", ".join(f"{v:g}" if isinstance(v, float) else literal(str(v)) for v in setting)
            for setting in settings
        ]
        style = look(entry.algorithm) | {"linestyle": dashes}
        style["label"] += f"\n{literal(entry.scenario)}".rstrip()
        opt, scores = entry.tune.opt, entry.grid_scores
        summed, (end, error) = scores["regret"], scores["final_deployed_loss"].T
        if knows_opt:
            end, error = gap_of_mean(end, opt), error / unit(opt)
        else:  # though this scenario's may be known
            summed = scores.get("total_loss", summed + np.array([entry.tune.steps * opt.mean(), 0]))
        curves = scores["worst_setback"].T, summed.T, np.array([end, error])
        for axes, (mean, sem) in zip((left, middle, right), curves, strict=True):
            band(axes, np.array(x), mean, sem, **style)
    left.set(xlabel=", ".join(tuned), ylabel="Worst loss, above the start's")
    middle.set(xlabel=", ".join(tuned), ylabel="Regret" if knows_opt else "Total loss")
    right.set(xlabel=", ".join(tuned), ylabel="Final loss")
    if knows_opt:
        right.set(ylabel="Final gap to OPT, share of |OPT|", yscale="log")
    add_legend(figure, [left])
    return figure


def _oscillation_figure() -> Figure:
    means, limit = held_path()
    figure, (plane, course) = canvas(f"One model held for {len(means) - 1} steps (appendix D.2)", 2)
    steps = np.arange(len(means))
    plane.plot(*means.T, color="#BBBBBB", linewidth=0.6, zorder=1, label="Path")
    points = plane.scatter(*means.T, c=steps, cmap="viridis", s=16)
    plane.plot(*limit, "x", color="black", markersize=8, label="Limit")
    plane.set(xlabel="μ₁", ylabel="μ₂")
    bar = figure.colorbar(points, ax=course, ticks=steps[::8])
    bar.ax.set_title("Step")
    course.plot(steps, means[:, 0], color="#BBBBBB", linewidth=0.6, zorder=1)
    course.scatter(steps, means[:, 0], c=steps, cmap="viridis", s=16)
    course.axhline(limit[0], color="black", linestyle="--", linewidth=1)
    course.set(xlabel="Step", ylabel="μ₁")
    add_legend(figure, [plane])
    return figure
