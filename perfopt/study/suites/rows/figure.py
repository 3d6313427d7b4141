"""Learners from rows on each crowd: loss, accuracy and regret against the round."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import gap_of_mean, unit
from perfopt.study.reporting.boards import Race, races_of
from perfopt.study.reporting.figures.canvas import add_legend, titled
from perfopt.study.reporting.figures.marks import framed_band
from perfopt.study.reporting.figures.style import literal, look
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.rankings import BY_FINAL_LOSS, BY_REGRET
from perfopt.study.suites.rows.scores import OURS, title_of

MOST_CROWDS = 20
SMALLEST_GAP = 1e-4  # gaps to OPT are clipped to these, for a logarithmic axis
LARGEST_GAP = 100.0
HEADINGS = ("Long-term loss above OPT", "Long-term accuracy", "Regret, tuned for it")


def rows_figure(experiments: list[ExperimentResults]) -> Figure:
    shown = races_of(experiments, BY_FINAL_LOSS)[:MOST_CROWDS]
    title = "Learners from rows, on fresh seeds. Bands are one standard error"
    figure = titled(title, 9.5, 1.3 + 1.75 * len(shown))
    panels = figure.subplots(len(shown), len(HEADINGS), squeeze=False)
    for race, (loss, accuracy, regret) in zip(shown, panels, strict=True):
        _loss(loss, race)
        _accuracy(accuracy, race)
        _regret(regret, Race(race.experiment, race.scenario, BY_REGRET))
        loss.set_ylabel("\n".join(map(literal, textwrap.wrap(title_of(race), 26)[:3])))
    for top, bottom, heading in zip(panels[0], panels[-1], HEADINGS, strict=True):
        top.set_title(heading)
        bottom.set_xlabel("Round")
    figure.align_ylabels()
    add_legend(figure, panels[:, 0], loc="outside lower center", ncols=5)
    return figure


def _percent(share: float, _: float) -> str:
    return f"{100 * share:,g}%"


def _curves(race: Race, key: str) -> dict[str, Array]:
    """Each learner's mean and standard error."""
    return {name: entry.test.curves[key] for name, entry in race.entries.items()}


def _draw(axes: Axes, curves: dict[str, Array]) -> None:
    for name, (mean, sem) in curves.items():
        rounds, width = 1 + np.arange(len(mean)), 2.0 if name == OURS else 1.0
        framed_band(axes, rounds, mean, sem, False, **look(name) | {"linewidth": width})
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 4, 8]))


def _close_ends(curves: dict[str, Array], sign: int = 1) -> Array:
    """The last values of the better two thirds and of ours, best first. The rest may be far off."""
    ends = {name: np.nan_to_num(sign * mean[-1], posinf=1e9) for name, (mean, _) in curves.items()}
    close = sorted(ends, key=ends.__getitem__)[: len(ends) - len(ends) // 3]
    return sign * np.sort([ends[name] for name in ends if name in (*close, OURS)])


def _loss(axes: Axes, race: Race) -> None:
    opt = race.first.opt
    curves = {
        name: np.array([gap_of_mean(mean, opt), sem / unit(opt)])
        for name, (mean, sem) in _curves(race, "loss").items()
    }
    means = np.nan_to_num([mean for mean, _ in curves.values()], nan=np.inf)  # if every run failed
    gaps = np.clip(means, SMALLEST_GAP, LARGEST_GAP)
    axes.set(yscale="log", ylim=(gaps.min() / 1.5, gaps.max() * 1.5))
    axes.yaxis.set_major_formatter(_percent)
    axes.minorticks_off()
    _draw(axes, curves)


def _accuracy(axes: Axes, race: Race) -> None:
    curves = _curves(race, "accuracy")
    best, worst = _close_ends(curves, sign=-1)[[0, -1]]
    span = max(3 * (best - worst), 0.02)
    axes.set_ylim(max(best - span, 0), best + 0.2 * span)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
    axes.yaxis.set_major_formatter(_percent)
    _draw(axes, curves)


def _regret(axes: Axes, race: Race) -> None:
    curves = _curves(race, "regret")
    # The first round is much of it, and would leave the lower half of the panel empty.
    high = _close_ends(curves)[-1]
    low = min(high, *(np.nan_to_num(mean[0]) for mean, _ in curves.values()))
    span = max(high - low, SMALLEST_GAP)
    axes.set_ylim(max(low - 0.2 * span, 0), high + 0.4 * span)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    _draw(axes, curves)
