"""The advice as one page: the headline, and bands of panels whose heights suit what they hold."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable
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
from perfopt.advice.wording import count, gain_sentence, shortened, shown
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
# In inches. Labels are cut to known lengths, so nothing needs measuring, which is slow.
WIDTH, EDGE, LINE, FOR_NAMES, FOR_NUMBERS = 10.0, 0.2, 0.19, 1.55, 0.7
LETTERS_IN_A_LINE, PANELS_IN_A_ROW, MOST_READINGS, GROUPS_IN_A_COLUMN = 120, 4, 3, 25
GRAVE = ("unused_column", "follows_results", "not_identified", "moved_together", "untried")


class Band(NamedTuple):
    """Panels side by side, with the room that their titles and labels need."""

    draws: list[Callable[[Axes], None]]
    height: float
    above: float
    below: float
    left: float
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
    top = EDGE + LINE * len(lines)
    height = top + sum(band.above + band.height + band.below for band in bands) + 2 * LINE
    figure = Figure(figsize=(WIDTH, height), dpi=110)
    figure.text(EDGE / WIDTH, 1 - EDGE / height, "\n".join(lines), fontsize=10, va="top")
    for band in bands:
        top += band.above + band.height
        room = (WIDTH - EDGE) / band.columns
        for column, draw in enumerate(band.draws):
            left, width = column * room + band.left, room - band.left
            place = (left / WIDTH, 1 - top / height, width / WIDTH, band.height / height)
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
        upcoming = ", ".join(f"{shortened(name, 30)} {value}" for name, value in values)
        opening = f"{advice.log.source}. Try next: {upcoming}."
    grave = [f"Doubtful: {doubt.message}" for doubt in find_doubts(advice) if doubt.kind in GRAVE]
    sentences = [opening, gain_sentence(advice), *grave]
    return [line for sentence in sentences for line in textwrap.wrap(sentence, LETTERS_IN_A_LINE)]


def _log_bands(advice: Advice) -> list[Band]:
    readings, d = min(len(advice.log.observed), MOST_READINGS), len(advice.problem.decisions)
    series = log_panels.LogPanels(advice)
    return [
        *(
            Band([partial(series.draw_readings, i)], 1.0 + 0.9 / readings, 0.3, 0, FOR_NAMES)
            for i in range(readings)
        ),
        Band([series.draw_decisions], 0.4 + 0.25 * d, 0.1, 0.45, FOR_NAMES),
    ]


def _answer_bands(advice: Advice) -> list[Band]:
    d, bands = len(advice.problem.decisions), []
    if not advice.fit.identified:
        return [Band([partial(panels.draw_tried, advice)], 0.1 + 0.4 * d, 0.3, 0.2, FOR_NAMES)]
    draws: list[Callable[[Axes], None]] = [partial(panels.draw_response, advice)]
    draws += [partial(panels.draw_curve, advice, i) for i in range(d)]
    rows = math.ceil(len(draws) / PANELS_IN_A_ROW)
    columns = math.ceil(len(draws) / rows)
    for start in range(0, len(draws), columns):
        bands.append(Band(draws[start : start + columns], 1.7, 0.65, 0.45, FOR_NUMBERS, columns))
    if len(advice.groups) > 1:
        ranked = sorted(advice.groups, key=lambda group: -np.nan_to_num(group.gain.value))
        ranked = ranked[: PANELS_IN_A_ROW * GROUPS_IN_A_COLUMN]
        columns = math.ceil(len(ranked) / GROUPS_IN_A_COLUMN)
        each = math.ceil(len(ranked) / columns)
        draws = [
            partial(panels.draw_groups, advice, ranked, slice(start, start + each))
            for start in range(0, len(ranked), each)
        ]
        bands.append(Band(draws, 0.3 + 0.14 * each, 0.4, 0.3, FOR_NAMES, columns))
    return bands
