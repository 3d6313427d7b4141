"""A quantity with no optimum to measure it from: a metric, or a loss whose OPT is in doubt."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import HOLD, MeanAndError
from perfopt.study.reporting.figures.marks import (
    counted_look,
    framed_band,
    landmark_look,
    step_axis,
    sweep_axis,
)
from perfopt.study.reporting.figures.style import add_legend, canvas, literal
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults, Outcome

WILD = 5  # times the span of the middle four fifths, beyond which a value is off the frame
MARGIN = 0.06  # of the frame


def frame(values: Array) -> tuple[float, float]:
    """Limits that show all but what is wild, so that one such curve does not flatten the rest."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite, [0.1, 0.9], method="nearest")
    reach = WILD * (high - low) or np.inf
    shown = finite[(finite >= low - reach) & (finite <= high + reach)]
    size = float(np.abs(shown).max())
    span = max(float(np.ptp(shown)), 1e-6 * size) or 1.0
    return shown.min() - MARGIN * span, shown.max() + MARGIN * span


def _with_bands(curves: list[Array]) -> Array:
    """Each is a mean and its standard error."""
    with np.errstate(invalid="ignore"):
        return np.concatenate(
            [[m - np.nan_to_num(s), m + np.nan_to_num(s)] for m, s in curves], None
        )


def plain_loss_figure(
    experiment: ExperimentResults, split: str, title: str, deployed: bool
) -> Figure:
    if len(experiment.scenarios) > 1:
        score = "final_deployed_loss" if deployed else "final_loss"
        return _against_sweep(experiment, split, title, score, "Final loss")
    if experiment.is_simulator:
        return _along_run(experiment, split, title, "loss", "Loss as incurred")
    key, of = ("deployed_loss", " of the deployed model") if deployed else ("loss", "")
    return _along_run(experiment, split, title, key, f"Long-term loss{of}")


def metric_figure(experiment: ExperimentResults, split: str, title: str, metric: str) -> Figure:
    if len(experiment.scenarios) > 1:
        return _against_sweep(experiment, split, title, metric, f"Final {literal(metric)}")
    return _along_run(experiment, split, title, metric, literal(metric))


def _along_run(
    experiment: ExperimentResults, split: str, title: str, key: str, name: str
) -> Figure:
    outcomes = {entry.algorithm: entry.on(split) for entry in experiment.entries}
    first = next(iter(outcomes.values()))
    keys = [key, HOLD + key] if HOLD + key in first.curves else [key]
    landmarks = {} if key in experiment.metrics else first.landmarks
    figure, panels = canvas(title, len(keys))
    curves = [outcome.curves[each] for outcome in outcomes.values() for each in keys]
    limits = frame(np.append(_with_bands(curves), list(landmarks.values())))
    for axes, each in zip(panels, keys, strict=True):
        axes.set_ylim(limits)
        for algorithm, outcome in outcomes.items():
            mean, sem = outcome.curves[each]
            steps = np.flatnonzero(~np.isnan(mean))  # a metric may have a value only now and then
            style = counted_look(algorithm, [outcome])
            framed_band(axes, steps, mean[steps], sem[steps], **style)
        step_axis(axes, "Deployment" if each == key else "Step of the hold")
    for landmark, loss in landmarks.items():
        if np.isfinite(loss):
            panels[0].axhline(loss, **landmark_look(landmark))
    panels[0].set_ylabel(name)
    if len(keys) > 1:
        panels[0].set_title("The run")
        panels[1].set_title("Its final model, held")
    add_legend(figure, panels)
    return figure


def _end(outcome: Outcome, key: str) -> MeanAndError:
    return (
        outcome.estimate(key)
        if key in ("final_loss", "final_deployed_loss")
        else outcome.metric(key)
    )


def _against_sweep(
    experiment: ExperimentResults, split: str, title: str, key: str, name: str
) -> Figure:
    figure, (axes,) = canvas(title)
    _, places = sweep_axis(axes, experiment)
    lines = {
        algorithm: sorted(experiment.of(algorithm), key=lambda entry: places[entry.scenario])
        for algorithm in experiment.algorithms
    }
    ends = [np.array([_end(e.on(split), key) for e in line]).T for line in lines.values()]
    firsts = [next(iter(experiment.scenarios[each].values())).on(split) for each in places]
    marks = () if key in experiment.metrics else firsts[0].landmarks
    landmarks = {mark: [first.landmarks[mark] for first in firsts] for mark in marks}
    axes.set_ylim(frame(np.append(_with_bands(ends), list(landmarks.values()))))
    for (algorithm, line), (mean, sem) in zip(lines.items(), ends, strict=True):
        style = counted_look(algorithm, [entry.on(split) for entry in line])
        framed_band(axes, [places[e.scenario] for e in line], mean, sem, every=True, **style)
    for mark, losses in landmarks.items():
        if np.isfinite(losses).any():
            axes.plot(list(places.values()), losses, **landmark_look(mark))
    axes.set_ylabel(name)
    add_legend(figure, [axes])
    return figure


def draw_final_losses(
    figure: Figure | SubFigure, scenarios: dict[str, dict[str, EntryResults]]
) -> None:
    """A strip for each scenario, with its own scale, since their losses cannot be compared."""
    strips = figure.subplots(len(scenarios), squeeze=False)[:, 0]
    for axes, (name, entries) in zip(strips, scenarios.items(), strict=True):
        ends = np.array([entry.test.estimate("final_deployed_loss") for entry in entries.values()])
        low, high = axes.set_xlim(frame(_with_bands([ends.T])))
        for y, (entry, (mean, sem)) in enumerate(zip(entries.values(), ends, strict=True)):
            style = counted_look(entry.algorithm, [entry.test])
            axes.plot(np.clip(mean, low, high), y, linestyle="none", clip_on=False, **style)
            if np.isfinite(sem):
                axes.hlines(y, mean - sem, mean + sem, color=style["color"], linewidth=0.8)
        labels = [line.get_label() for line in axes.lines]
        axes.set_yticks(range(len(entries)), labels, fontsize=8)
        axes.set(title=literal(name[:70]), ylim=(len(entries) - 0.5, -0.5))
    strips[-1].set_xlabel("Final loss, as OPT is unknown")


def height_of_strips(scenarios: dict[str, dict[str, EntryResults]]) -> float:
    """In inches."""
    return sum(0.65 + 0.17 * len(entries) for entries in scenarios.values())
