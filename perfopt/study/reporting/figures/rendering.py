"""From figures to files, as the config's `figures` asks."""

import io
import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from perfopt.study.reporting.contents import ListedFigure, formats_of
from perfopt.study.reporting.figures.canvas import resize
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.store.specs import FigureSpec

# Those of one row. The others grow with the study, and take a size only by their own name.
SIZED_KINDS = ("loss", "metric", "gradient", "estimates", "regret", "demo")
WITHOUT_DATES: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None},
    "svg": {"Date": None, "Creator": None},
}
MISSING_LETTERS = (
    "The figures' font lacks some letters of a title or a name, and shows boxes for them. Name a "
    "font that has them in a file `matplotlibrc` here, as in `font.family: Noto Sans CJK JP`."
)


def options_for(figure: ListedFigure, options: FigureSpec) -> FigureSpec:
    """What is said of the figure itself overrides what is said of its experiment, or of all."""
    by_name = options.get("by_name", {})
    found = options | by_name.get(figure.category, {})
    if figure.kind not in SIZED_KINDS:
        found.pop("size", None)
    return found | by_name.get(figure.name, {})


def as_shown(
    experiments: list[ExperimentResults], figure: ListedFigure, options: FigureSpec
) -> list[ExperimentResults]:
    """With only the algorithms that are asked for, unless none of those is here."""
    fewer = [each.only(options_for(figure, options).get("algorithms", ())) for each in experiments]
    return [each for each in fewer if each.algorithms] or experiments


def _lay_out(figure: Figure, options: FigureSpec) -> None:
    """Once and for all. Left to `savefig`, it would cost a further drawing for each format."""
    if not options["titles"]:
        figure.suptitle("", visible=False, in_layout=False)
    if "size" in options:
        resize(figure, *options["size"])
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def rendered(
    figures: Iterable[tuple[ListedFigure, Figure]], options: FigureSpec
) -> dict[str, bytes]:
    """Each format of each figure, by its path."""
    files: dict[str, bytes] = {}
    with warnings.catch_warnings(record=True) as caught:
        for listed, figure in figures:
            _lay_out(figure, options_for(listed, options))
            for format in formats_of(options):
                file = io.BytesIO()
                figure.savefig(file, format=format, metadata=WITHOUT_DATES[format])
                files[listed.path(format)] = file.getvalue()
    for message in dict.fromkeys(map(_in_plain_words, caught)):
        print(message, file=sys.stderr)
    return files


def _in_plain_words(warning: warnings.WarningMessage) -> str:
    """Matplotlib warns once for each letter that its font lacks."""
    if re.match(r"Glyph \d+ |Matplotlib currently does not support", str(warning.message)):
        return MISSING_LETTERS
    if "collapsed to zero" in str(warning.message):
        return "A figure is too small for its text. Raise its `size`, or lower `font.size`."
    place = warning.filename, warning.lineno
    return warnings.formatwarning(warning.message, warning.category, *place).rstrip()
