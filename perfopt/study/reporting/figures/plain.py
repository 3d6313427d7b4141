"""A quantity with no optimum to measure it from: a metric, or a loss whose OPT is in doubt."""

import numpy as np
from matplotlib.figure import Figure

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import HOLD, MeanAndError
from perfopt.study.reporting.figures.canvas import Panels
from perfopt.study.reporting.figures.marks import (
    counted_look,
    framed_band,
    landmark_look,
    step_axis,
    sweep_axis,
    sweep_places,
)
from perfopt.study.reporting.figures.style import literal
from perfopt.study.reporting.outcomes import ExperimentResults, Outcome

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


def plain_loss_figure(experiment: ExperimentResults, split: str, title: str) -> Figure:
    if len(experiment.scenarios) > 1:
        return _against_sweep(experiment, split, title, "final_loss", "Final loss")
    name = "Loss as incurred" if experiment.is_simulator else "Long-term loss"
    return _along_run(experiment, split, title, "loss", name)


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
    curves = [outcome.curves[each] for outcome in outcomes.values() for each in keys]
    limits = frame(np.append(_with_bands(curves), list(landmarks.values())))
    panels = Panels(title, experiment.algorithms, len(keys))
    for view, each in enumerate(keys):
        for axes, algorithms in panels.of(view):
            axes.set_ylim(limits)
            for algorithm in algorithms:
                mean, sem = outcomes[algorithm].curves[each]
                steps = np.flatnonzero(~np.isnan(mean))  # a metric may have one only now and then
                style = counted_look(algorithm, [outcomes[algorithm]])
                framed_band(axes, steps, mean[steps], sem[steps], **style)
            step_axis(axes, "Deployment" if each == key else "Step of the hold")
            for landmark, loss in landmarks.items():
                if np.isfinite(loss) and each == key:
                    axes.axhline(loss, **landmark_look(landmark))
    return panels.finished([name] * 2, ["The run", "Its final model, held"][: len(keys)])


def _end(outcome: Outcome, key: str) -> MeanAndError:
    return outcome.estimate(key) if key == "final_loss" else outcome.metric(key)


def _against_sweep(
    experiment: ExperimentResults, split: str, title: str, key: str, name: str
) -> Figure:
    _, places = sweep_places(experiment)
    lines = {
        algorithm: sorted(experiment.of(algorithm), key=lambda entry: places[entry.scenario])
        for algorithm in experiment.algorithms
    }
    ends = {a: np.array([_end(e.on(split), key) for e in line]).T for a, line in lines.items()}
    firsts = [next(iter(experiment.scenarios[each].values())).on(split) for each in places]
    marks = () if key in experiment.metrics else firsts[0].landmarks
    landmarks = {mark: [first.landmarks[mark] for first in firsts] for mark in marks}
    limits = frame(np.append(_with_bands(list(ends.values())), list(landmarks.values())))
    panels = Panels(title, experiment.algorithms)
    for axes, algorithms in panels.of():
        sweep_axis(axes, experiment)
        axes.set_ylim(limits)
        for algorithm in algorithms:
            style = counted_look(algorithm, [entry.on(split) for entry in lines[algorithm]])
            x, (mean, sem) = [places[entry.scenario] for entry in lines[algorithm]], ends[algorithm]
            framed_band(axes, x, mean, sem, every=True, **style)
        for mark, losses in landmarks.items():
            if np.isfinite(losses).any():
                axes.plot(list(places.values()), losses, **landmark_look(mark))
    return panels.finished([name])
