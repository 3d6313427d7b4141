"""The advice as one page: the headline, and bands of panels whose heights suit what they hold."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.advice.advice import Advice
from perfopt.advice.doubts import find_doubts
from perfopt.advice.page import log_panels, panels
from perfopt.advice.wording import count, gain_sentence, level_sentence, shortened, shown
from perfopt.errors import PerfoptError
from perfopt.files.atomic import write_whole

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # names may hold dollar signs
    "svg.hashsalt": "perfopt",
}
UNDATED: dict[str, dict[str, Any]] = {
    ".png": {"Software": None},
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
GRAVE = (
    "unused_column",
    "follows_results",
    "not_identified",
    "moved_together",
    "groups_compete",
    "against_shape",
    "rests_on_shape",
    "out_of_proportion",
    "untried",
)


@dataclass(frozen=True)
class PageLayout:
    """Lengths are in inches. All by judgement.

    Labels are cut to known lengths, so nothing needs measuring, which is slow.
    """

    width: float = 10.0
    edge: float = 0.2
    line: float = 0.19  # the height of a line of the headline
    for_names: float = 1.55  # left of a panel whose axis has names
    for_numbers: float = 0.7  # left of one whose axis has only numbers
    letters_in_a_line: int = 120
    letters_in_a_name: int = 30  # of a decision, in the headline
    panels_in_a_row: int = 4
    most_readings: int = 3  # that get a panel
    groups_in_a_column: int = 25


LAYOUT = PageLayout()


class Band(NamedTuple):
    """Panels side by side, with the room that their titles and labels need."""

    draws: list[Callable[[Axes], None]]
    height: float
    above: float
    below: float
    left: float = LAYOUT.for_names
    columns: int = 1


def check_page_path(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in UNDATED:
        raise PerfoptError(f"--page: {path} must end in {', '.join(UNDATED)}.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise PerfoptError(f"--page: {path} is an input; give another name.")


def write_page(advice: Advice, path: Path) -> None:
    suffix, content = path.suffix.lower(), io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        page(advice).savefig(content, format=suffix[1:], metadata=UNDATED[suffix])
    write_whole(path, content.getvalue())


def page(advice: Advice) -> Figure:
    lines, bands = _headline(advice), [*_log_bands(advice), *_answer_bands(advice)]
    top = LAYOUT.edge + LAYOUT.line * len(lines)
    for_bands = sum(band.above + band.height + band.below for band in bands)
    for_legend = 2 * LAYOUT.line
    height = top + for_bands + for_legend
    figure = Figure(figsize=(LAYOUT.width, height), dpi=110)
    figure.text(
        LAYOUT.edge / LAYOUT.width,
        1 - LAYOUT.edge / height,
        "\n".join(lines),
        fontsize=10,
        va="top",
    )
    for band in bands:
        top += band.above + band.height
        room = (LAYOUT.width - LAYOUT.edge) / band.columns
        for column, draw in enumerate(band.draws):
            left, width = column * room + band.left, room - band.left
            place = (
                left / LAYOUT.width,
                1 - top / height,
                width / LAYOUT.width,
                band.height / height,
            )
            draw(figure.add_axes(place))
        top += band.below
    marks = {
        label: mark
        for axes in figure.axes
        for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        marks.values(),
        marks,
        loc="lower center",
        ncols=len(marks),
        columnspacing=1.2,
        handletextpad=0.4,
    )
    return figure


def _headline(advice: Advice) -> list[str]:
    opening = f"{advice.log.source}: {count(len(advice.groups), 'group')}."
    if len(advice.groups) == 1:
        (group,) = advice.groups
        values = zip(advice.problem.decisions, shown(group, group.next), strict=True)
        letters = LAYOUT.letters_in_a_name
        upcoming = ", ".join(f"{shortened(name, letters)} {value}" for name, value in values)
        opening = f"{advice.log.source}. Try next: {upcoming}."
    grave = [f"Doubtful: {doubt.message}" for doubt in find_doubts(advice) if doubt.kind in GRAVE]
    sentences = [opening, gain_sentence(advice), level_sentence(advice), *grave]
    return [
        line for sentence in sentences for line in textwrap.wrap(sentence, LAYOUT.letters_in_a_line)
    ]


def _log_bands(advice: Advice) -> list[Band]:
    readings, d = min(len(advice.log.observed), LAYOUT.most_readings), len(advice.problem.decisions)
    series = log_panels.LogPanels(advice)
    of_readings = [
        Band([partial(series.draw_readings, i)], height=1.0 + 0.9 / readings, above=0.3, below=0)
        for i in range(readings)
    ]
    of_decisions = Band([series.draw_decisions], height=0.4 + 0.25 * d, above=0.1, below=0.45)
    return [*of_readings, of_decisions]


def _answer_bands(advice: Advice) -> list[Band]:
    d = len(advice.problem.decisions)
    if not advice.fit.identified:
        draw = partial(panels.draw_tried, advice)
        return [Band([draw], height=0.1 + 0.4 * d, above=0.3, below=0.2)]
    draws: list[Callable[[Axes], None]] = [partial(panels.draw_response, advice)]
    draws += [partial(panels.draw_curve, advice, i) for i in range(d)]
    rows = math.ceil(len(draws) / LAYOUT.panels_in_a_row)
    columns = math.ceil(len(draws) / rows)
    bands = [
        Band(
            draws[start : start + columns],
            height=1.7,
            above=0.65,
            below=0.45,
            left=LAYOUT.for_numbers,
            columns=columns,
        )
        for start in range(0, len(draws), columns)
    ]
    return [*bands, _groups_band(advice)] if len(advice.groups) > 1 else bands


def _groups_band(advice: Advice) -> Band:
    ranked = sorted(advice.groups, key=lambda group: -np.nan_to_num(group.gain.value))
    ranked = ranked[: LAYOUT.panels_in_a_row * LAYOUT.groups_in_a_column]
    columns = math.ceil(len(ranked) / LAYOUT.groups_in_a_column)
    each = math.ceil(len(ranked) / columns)
    draws: list[Callable[[Axes], None]] = [
        partial(panels.draw_groups, advice, ranked, slice(start, start + each))
        for start in range(0, len(ranked), each)
    ]
    return Band(draws, height=0.3 + 0.14 * each, above=0.4, below=0.3, columns=columns)
