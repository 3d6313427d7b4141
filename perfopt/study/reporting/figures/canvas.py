"""A figure's panels, title and legend."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.study.reporting.figures.style import LOOKS, literal

MOST_LINES = 5  # algorithms in one panel. More are split up,
LINES_IF_SPLIT = 4  # into panels of at most this many
MOST_COLUMNS = 4
LETTERS_TO_THE_INCH = 120  # at a size of one point
NARROW = 4.5  # inches, below which a legend leaves too little room at its side


def titled(title: str, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    _fit_title(figure, literal(title))
    return figure


def _fit_title(figure: Figure, title: str) -> None:
    heading = figure.suptitle("")
    letters = LETTERS_TO_THE_INCH * figure.get_figwidth() / float(heading.get_fontsize())
    heading.set_text(textwrap.fill(title, int(letters)))


def canvas(
    title: str, columns: int = 1, rows: int = 1, height: float = 3.1, **sharing: Any
) -> tuple[Figure, Any]:
    figure = titled(title, 5.6 if columns == 1 else 1.4 + 2.9 * columns, 0.3 + height * rows)
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


def _handles(panels: Iterable[Axes]) -> dict[str, Any]:
    """By their labels, with the algorithms first."""
    handles: dict[str, Any] = {}
    for axes in panels:
        handles |= {
            name: line for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    colours = [colour for colour, _ in LOOKS.values()]
    rank = {n: [*colours, h.get_color()].index(h.get_color()) for n, h in handles.items()}
    return {name: handles[name] for name in sorted(handles, key=rank.__getitem__)}


def add_legend(figure: Figure, panels: Iterable[Axes], **placement: Any) -> None:
    """Outside the panels, where it covers no data."""
    if handles := _handles(panels):
        placement.setdefault("loc", "outside right center")
        figure.legend(handles.values(), handles, **placement)


class Panels:
    """Each view of the algorithms is a panel, or a row of panels if they would make a tangle."""

    def __init__(self, title: str, algorithms: Sequence[str], views: int = 1) -> None:
        count = 1 if len(algorithms) <= MOST_LINES else math.ceil(len(algorithms) / LINES_IF_SPLIT)
        count = min(count, MOST_COLUMNS)
        ends = [math.ceil(len(algorithms) * place / count) for place in range(count + 1)]
        self.groups = [algorithms[ends[place] : ends[place + 1]] for place in range(count)]
        if count == 1:
            self.figure, panels = canvas(title, views)
            self.views = [[axes] for axes in panels]
        else:
            self.figure = titled(title, 0.6 + 2.9 * count, 1.1 + 2.4 * views)
            self.views = self.figure.subplots(views, count, squeeze=False, sharey="row").tolist()

    def of(self, view: int = 0) -> list[tuple[Axes, Sequence[str]]]:
        """Each of its panels, with the algorithms to draw there."""
        return list(zip(self.views[view], self.groups, strict=True))

    def finished(self, quantities: Sequence[str], names: Sequence[str] = ()) -> Figure:
        """With what each view has on its y axis, and its name if it needs one."""
        is_split = len(self.groups) > 1
        for view, (first, *_) in enumerate(self.views):
            name = names[view] if len(names) > 1 else ""
            if is_split:
                first.set_ylabel("\n".join(filter(None, [name, quantities[view]])))
            else:
                is_repeated = view and quantities[view] == quantities[0]
                first.set(title=name, ylabel="" if is_repeated else quantities[view])
        if not is_split:
            add_legend(self.figure, (axes for (axes,) in self.views))
        for axes in self.views[0] if is_split else []:
            handles = _handles([axes])
            above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 2}
            axes.legend(handles.values(), handles, fontsize="small", borderaxespad=0.3, **above)
        return self.figure


def resize(figure: Figure, width: float, height: float) -> None:
    """Text keeps its size, so the title is wrapped anew, and the legend may have to move."""
    figure.set_size_inches(width, height)
    if title := figure.get_suptitle():
        _fit_title(figure, title)
    if width < NARROW and figure.legends:
        (legend,) = figure.legends
        names = [each.get_text() for each in legend.get_texts()]
        letters = LETTERS_TO_THE_INCH * width / matplotlib.rcParams["font.size"]
        columns = max(1, int(letters / (max(map(len, names)) + 6)))
        legend.remove()
        below: dict[str, Any] = {"loc": "outside lower center", "ncols": columns}
        figure.legend(
            filter(None, legend.legend_handles), names, columnspacing=1, handlelength=1.5, **below
        )
