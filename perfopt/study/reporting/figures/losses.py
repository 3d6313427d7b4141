"""Long-term loss: along a run, or at its end against a swept value."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator

from perfopt.numerics.arrays import Array
from perfopt.study.reporting.figures.canvas import Panels
from perfopt.study.reporting.figures.marks import (
    counted_look,
    framed_band,
    landmark_look,
    step_axis,
    sweep_axis,
    sweep_places,
)
from perfopt.study.reporting.figures.plain import plain_loss_figure
from perfopt.study.reporting.outcomes import ExperimentResults, Outcome

CLOSE = 0.05  # of the frame: a STAB that near to OPT earns a second view
WILD_FRACTION = -2  # of OPT, below which an end is off the frame


def loss_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    outcomes = [entry.on(split) for entry in experiment.entries]
    is_beaten = any(each.runs_below_opt or each.stab_below_opt for each in outcomes)
    if is_beaten or not experiment.knows_opt(split):  # so OPT cannot be the floor of the frame
        return plain_loss_figure(experiment, split, title)
    draw = _against_sweep if len(experiment.scenarios) > 1 else _along_run
    return draw(experiment, split, title)


def _span(references: list[float], finals: list[float]) -> float:
    """How far above OPT to show: the start and the landmarks, and ends that are not wild."""
    span = max((gap for gap in references if np.isfinite(gap)), default=0.0)
    span = span if span > 1e-9 else 1.0
    return max([span, *(gap for gap in finals if gap < 2 * span)])


def _along_run(experiment: ExperimentResults, split: str, title: str) -> Figure:
    outcomes = {entry.algorithm: entry.on(split) for entry in experiment.entries}
    curves = {a: _curves(a, outcomes[a], experiment.name == "spam") for a in outcomes}
    first = next(iter(outcomes.values()))
    opt, stab = first.landmarks["opt_loss"], first.landmarks["stab_loss"]
    references = [*first.landmarks.values(), first.estimate("first_loss").mean]
    finals = [outcome.estimate("final_loss").mean - opt for outcome in outcomes.values()]
    spans = [1.1 * _span([loss - opt for loss in references], finals)]
    if 1e-4 * spans[0] < stab - opt < CLOSE * spans[0]:
        spans.append(4 * (stab - opt))
    panels = Panels(title, experiment.algorithms, len(spans))
    for view, span in enumerate(spans):
        for axes, algorithms in panels.of(view):
            axes.set_ylim(opt - 0.05 * span, opt + span)
            if len(spans) > 1 and view == 0:
                _show_all(axes, opt, [curve for each in curves.values() for curve, _ in each])
            for curve, style in (line for algorithm in algorithms for line in curves[algorithm]):
                framed_band(axes, np.arange(first.steps), *curve, **style)
            for key, loss in first.landmarks.items():
                if np.isfinite(loss):
                    axes.axhline(loss, **landmark_look(key))
            step_axis(axes, "Deployment")
    return panels.finished(["Long-term loss"] * 2, ["Whole range", "Close to OPT"][: len(spans)])


def _curves(algorithm: str, outcome: Outcome, queries: bool) -> list[tuple[Array, dict]]:
    """Each with its look. The paper's figure of spam also has the models that DFO deploys."""
    style = counted_look(algorithm, [outcome])
    if not (queries and algorithm == "dfo"):
        return [(outcome.curves["loss"], style)]
    query = style | {"label": "DFO (q)", "linestyle": "--", "markerfacecolor": "white"}
    held = style | {"label": "DFO (i)"}
    return [(outcome.curves["loss"], held), (outcome.curves["deployed_loss"], query)]


def _show_all(axes: Axes, opt: float, curves: list[Array]) -> None:
    tops = np.array([mean + np.nan_to_num(sem) for mean, sem in curves])
    top = max(axes.get_ylim()[1], tops[np.isfinite(tops)].max(initial=opt))
    if 0 < 5 * opt < top < 1000 * opt:
        axes.set(yscale="log", ylim=(opt / 1.1, top * 1.1))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.minorticks_off()
    else:
        axes.set_ylim(opt - 0.05 * (top - opt), top + 0.05 * (top - opt))


def _against_sweep(experiment: ExperimentResults, split: str, title: str) -> Figure:
    _, places = sweep_places(experiment)
    firsts = {name: next(iter(experiment.scenarios[name].values())).on(split) for name in places}
    opts = np.array([first.landmarks["opt_loss"] for first in firsts.values()])
    fractions = bool((opts < 0).all())
    divisors = dict(zip(places, opts if fractions else np.ones(len(opts)), strict=True))
    lines = {
        key: np.array([first.landmarks[key] / divisors[name] for name, first in firsts.items()])
        for key in next(iter(firsts.values())).landmarks
    }
    finals = [
        (e.on(split).estimate("final_loss"), divisors[e.scenario]) for e in experiment.entries
    ]
    ends = [(end.mean + margin) / by for end, by in finals for margin in (0, end.sem)]
    if fractions:
        span = _span([0.1, *(1 - lines["stab_loss"])], [])
        span = max([span, *(1 - end for end in ends if end > WILD_FRACTION)])
        limits = 1 - 1.05 * span, 1 + 0.05 * span
    else:
        starts = [first.estimate("first_loss").mean for first in firsts.values()]
        marks, gaps = np.concatenate([*lines.values()]) - opts.min(), np.array(ends) - opts.min()
        widest = _span([*marks, *(np.array(starts) - opts.min())], list(gaps))
        # The start is not drawn here: it only says which ends are wild.
        span = _span([*marks, *gaps[gaps <= widest]], [])
        limits = opts.min() - 0.05 * span, opts.min() + 1.1 * span
    panels = Panels(title, experiment.algorithms)
    for axes, algorithms in panels.of():
        sweep_axis(axes, experiment)
        axes.set_ylim(limits)
        for algorithm in algorithms:
            entries = sorted(experiment.of(algorithm), key=lambda entry: places[entry.scenario])
            mean, sem = np.array([entry.on(split).estimate("final_loss") for entry in entries]).T
            divisor = np.array([divisors[entry.scenario] for entry in entries])
            x = [places[entry.scenario] for entry in entries]
            style = counted_look(algorithm, [entry.on(split) for entry in entries])
            framed_band(axes, x, mean / divisor, sem / np.abs(divisor), every=True, **style)
        for key, line in lines.items():
            if np.isfinite(line).any():
                axes.plot(list(places.values()), line, **landmark_look(key))
    return panels.finished(["Fraction of OPT" if fractions else "Final loss"])
