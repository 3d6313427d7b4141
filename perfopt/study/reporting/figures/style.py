"""One look for every figure, and one colour for each algorithm."""

import io
import itertools
import re
import sys
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.backends.backend_agg  # now, so that the jobs' server loads them only once
import matplotlib.backends.backend_pdf
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfopt.study.reporting import contents
from perfopt.study.reporting.names import label

# Okabe and Ito's colour-blind-safe palette, then Paul Tol's. Markers differ too.
LOOKS = {
    "rgd": ("#E69F00", "s"),
    "dfo": ("#009E73", "D"),
    "pgd": ("#CC79A7", "P"),
    "spgd": ("#0072B2", "o"),
    "bspgd": ("#56B4E9", "h"),
    "rrm": ("#999933", "X"),
    "dfo_residual": ("#882255", "d"),
    "two_stage": ("#332288", "p"),
    "dfo_lambda": ("#77CCAA", "<"),
    "bayes_opt": ("#EE99AA", "H"),
    "extremum_seeking": ("#664411", ">"),
    "auto": ("#D55E00", "*"),
    "fit_once": ("#AAAAAA", "X"),
    "retrain_last": ("#DDAA33", "s"),
    "retrain_window": ("#BB88CC", "P"),
    "retrain_all": ("#662266", "d"),
    "retrain_ridge": ("#33BBEE", "p"),
    "greedy_sgd": ("#228833", "D"),
    "lazy_sgd": ("#99CC66", "h"),
    "rp_perf_gd": ("#004488", "o"),
    "performative_classifier": ("#CC3311", "*"),
}
PLUGIN_COLOURS = ("#000000", "#AA4499", "#117733", "#888888", "#44AA99", "#663333", "#225555")
PLUGIN_MARKERS = "x+8<>"
LANDMARKS = {
    "opt_loss": ("OPT", "black", "--"),
    "stab_loss": ("STAB", "#555555", ":"),
    "fit_once_loss": ("Fit once", "#999999", "-."),
}
DASHES = ("-", "--", ":", "-.")  # for the scenarios of one algorithm
DPI = 150
MISSING_LETTERS = (
    "The figures' font lacks some letters of a title or a name, and shows boxes for them. Name a "
    "font that has them in a file `matplotlibrc` here, as in `font.family: Noto Sans CJK JP`."
)

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.titley": 1.0,  # left unset, every tick is measured again to place the title
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.4,
        "lines.markersize": 4,
        "legend.frameon": False,
        "pdf.fonttype": 42,
    }
)


def style_files() -> list[str]:
    """Where Matplotlib takes the user's settings from, or would."""
    in_config = str(Path(matplotlib.get_configdir(), "matplotlibrc"))
    return ["matplotlibrc", in_config, matplotlib.matplotlib_fname()]


def literal(text: str) -> str:
    """Matplotlib would read a pair of dollar signs as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def assign_looks(plugins: list[str]) -> None:
    """Give all of a study's further algorithms, so that each looks the same in every figure."""
    spare = zip(itertools.cycle(PLUGIN_COLOURS), itertools.cycle(PLUGIN_MARKERS))
    LOOKS.update(zip(plugins, spare, strict=False))


def look(algorithm: str) -> dict[str, Any]:
    colour, marker = LOOKS[algorithm]
    size = 7 if marker == "*" else 4
    return {"color": colour, "marker": marker, "markersize": size, "label": label(algorithm)}


def canvas(title: str, columns: int = 1, rows: int = 1, height: float = 3.1) -> tuple[Figure, Any]:
    width = 5.6 if columns == 1 else 1.4 + 2.9 * columns
    figure = Figure(figsize=(width, 0.3 + height * rows), layout="constrained")
    lines = textwrap.wrap(title, int(width * 12))
    figure.suptitle("\n".join(map(literal, lines)), fontsize=10)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def add_legend(figure: Figure, panels: Iterable[Axes], **placement: Any) -> None:
    """Outside the panels, where it covers no data."""
    handles: dict[str, Any] = {}
    for axes in panels:
        handles |= {
            name: line for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
    if handles:
        colours = [colour for colour, _ in LOOKS.values()]
        rank = {n: [*colours, h.get_color()].index(h.get_color()) for n, h in handles.items()}
        names = sorted(handles, key=rank.__getitem__)
        placement.setdefault("loc", "outside right center")
        figure.legend([handles[name] for name in names], names, **placement)


def _lay_out(figure: Figure) -> None:
    """Once and for all. Left to `savefig`, it would cost a further drawing for each format."""
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def rendered(figures: Iterable[tuple[contents.ListedFigure, Figure]]) -> dict[str, bytes]:
    """The PNG and PDF of each figure by path, with no dates inside."""
    files: dict[str, bytes] = {}
    with warnings.catch_warnings(record=True) as caught:
        for listed, figure in figures:
            png, pdf = io.BytesIO(), io.BytesIO()
            _lay_out(figure)
            figure.savefig(png, format="png", dpi=DPI, metadata={"Software": None})
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": None})
            files |= {listed.png: png.getvalue(), listed.pdf: pdf.getvalue()}
    for message in dict.fromkeys(map(_in_plain_words, caught)):
        print(message, file=sys.stderr)
    return files


def _in_plain_words(warning: warnings.WarningMessage) -> str:
    """Matplotlib warns once for each letter that its font lacks."""
    if re.match(r"Glyph \d+ |Matplotlib currently does not support", str(warning.message)):
        return MISSING_LETTERS
    place = warning.filename, warning.lineno
    return warnings.formatwarning(warning.message, warning.category, *place).rstrip()
