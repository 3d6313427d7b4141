"""Long-term loss: along a run, or at its end against a swept value."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.study.reporting.figures.marks import (
    counted_look,
    framed_band,
    landmark_look,
    step_axis,
    sweep_axis,
)
from perfopt.study.reporting.figures.plain import plain_loss_figure
from perfopt.study.reporting.figures.style import add_legend, canvas
from perfopt.study.reporting.outcomes import ExperimentResults, Outcome


def loss_figure(
    experiment: ExperimentResults, split: str, title: str, deployed: bool = False
) -> Figure:
    outcomes = [entry.on(split) for entry in experiment.entries]
    is_beaten = any(each.runs_below_opt or each.stab_below_opt for each in outcomes)
    if is_beaten or not experiment.knows_opt(split):  # so OPT cannot be the floor of the frame
        return plain_loss_figure(experiment, split, title, deployed)
    draw = _against_sweep if len(experiment.scenarios) > 1 else _along_run
    return draw(experiment, split, title, deployed)


def _span(references: list[float], finals: list[float]) -> float:
    """How far above OPT to show: the start and the landmarks, and ends that are not wild."""
    span = max((gap for gap in references if np.isfinite(gap)), default=0.0)
    span = span if span > 1e-9 else 1.0
    return max([span, *(gap for gap in finals if gap < 2 * span)])


def _along_run(experiment: ExperimentResults, split: str, title: str, deployed: bool) -> Figure:
    outcomes = {entry.algorithm: entry.on(split) for entry in experiment.entries}
    first = next(iter(outcomes.values()))
    opt, stab = first.landmarks["opt_loss"], first.landmarks["stab_loss"]
    score = "final_deployed_loss" if deployed else "final_loss"
    references = [*first.landmarks.values(), first.estimate("first_loss").mean]
    finals = [outcome.estimate(score).mean - opt for outcome in outcomes.values()]
    spans = [1.1 * _span([loss - opt for loss in references], finals)]
    if 1e-4 * spans[0] < stab - opt < 0.12 * spans[0]:  # too close to tell apart at that scale
        spans.append(4 * (stab - opt))
    figure, panels = canvas(title, len(spans))
    for axes, span in zip(panels, spans, strict=True):
        axes.set_ylim(opt - 0.05 * span, opt + span)
        for algorithm, outcome in outcomes.items():
            _run_curves(axes, algorithm, outcome, deployed, experiment.name == "spam")
        for key, loss in first.landmarks.items():
            if np.isfinite(loss):
                axes.axhline(loss, **landmark_look(key))
        step_axis(axes, "Deployment")
    panels[0].set_ylabel("Long-term loss of the deployed model" if deployed else "Long-term loss")
    if len(spans) > 1:
        panels[0].set_title("Whole range")
        panels[1].set_title("Close to OPT")
    add_legend(figure, panels)
    return figure


def _run_curves(
    axes: Axes, algorithm: str, outcome: Outcome, deployed: bool, queries: bool
) -> None:
    style, steps = counted_look(algorithm, [outcome]), np.arange(outcome.steps)
    curves = [("deployed_loss" if deployed else "loss", style)]
    if queries and algorithm == "dfo" and not deployed:
        query = style | {"label": "DFO (q)", "linestyle": "--", "markerfacecolor": "white"}
        curves = [("loss", style | {"label": "DFO (i)"}), ("deployed_loss", query)]
    for key, curve_style in curves:
        framed_band(axes, steps, *outcome.curves[key], **curve_style)


def _against_sweep(experiment: ExperimentResults, split: str, title: str, deployed: bool) -> Figure:
    figure, (axes,) = canvas(title)
    _, places = sweep_axis(axes, experiment)
    score = "final_deployed_loss" if deployed else "final_loss"
    firsts = {name: next(iter(experiment.scenarios[name].values())).on(split) for name in places}
    opts = np.array([first.landmarks["opt_loss"] for first in firsts.values()])
    fractions = bool((opts < 0).all())
    divisors = dict(zip(places, opts if fractions else np.ones(len(opts)), strict=True))
    lines = {
        key: np.array([first.landmarks[key] / divisors[name] for name, first in firsts.items()])
        for key in next(iter(firsts.values())).landmarks
    }
    finals = [(e.on(split).estimate(score), divisors[e.scenario]) for e in experiment.entries]
    ends = [(end.mean + margin) / by for end, by in finals for margin in (0, end.sem)]
    if fractions:
        span = _span([0.1, *(1 - lines["stab_loss"])], [])
        span = max([span, *(1 - end for end in ends if end > -0.5)])
        axes.set_ylim(1 - 1.1 * span, 1 + 0.05 * span)
    else:
        starts = [first.estimate("first_loss").mean for first in firsts.values()]
        marks, gaps = np.concatenate([*lines.values()]) - opts.min(), np.array(ends) - opts.min()
        widest = _span([*marks, *(np.array(starts) - opts.min())], list(gaps))
        # The start is not drawn here: it only says which ends are wild.
        span = _span([*marks, *gaps[gaps <= widest]], [])
        axes.set_ylim(opts.min() - 0.05 * span, opts.min() + 1.1 * span)
    for algorithm in experiment.algorithms:
        entries = sorted(experiment.of(algorithm), key=lambda entry: places[entry.scenario])
        mean, sem = np.array([entry.on(split).estimate(score) for entry in entries]).T
        divisor = np.array([divisors[entry.scenario] for entry in entries])
        x = [places[entry.scenario] for entry in entries]
        style = counted_look(algorithm, [entry.on(split) for entry in entries])
        framed_band(axes, x, mean / divisor, sem / np.abs(divisor), every=True, **style)
    for key, line in lines.items():
        if np.isfinite(line).any():
            axes.plot(list(places.values()), line, **landmark_look(key))
    quantity = "Fraction of OPT" if fractions else "Final loss"
    axes.set_ylabel(f"{quantity}, deployed" if deployed else quantity)
    add_legend(figure, [axes])
    return figure
