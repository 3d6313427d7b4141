"""One look for every figure, and one colour for each algorithm."""

import itertools
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.backends.backend_agg  # now, so that the jobs' server loads them only once
import matplotlib.backends.backend_pdf
import matplotlib.style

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
    "bayes_opt": ("#777777", "H"),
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
PLUGIN_COLOURS = ("#000000", "#AA4499", "#117733", "#5555DD", "#44AA99", "#663333", "#225555")
PLUGIN_MARKERS = "x+8<>"
LANDMARKS = {
    "opt_loss": ("OPT", "black", "--"),
    "stab_loss": ("STAB", "#555555", ":"),
    "fit_once_loss": ("Fit once", "#999999", "-."),
}
DASHES = ("-", "--", ":", "-.")  # for the scenarios of one algorithm

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": "medium",
        "axes.titley": 1.0,  # left unset, every tick is measured again to place the title
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.4,
        "lines.markersize": 4,
        "legend.frameon": False,
        "figure.dpi": 150,
        "savefig.dpi": "figure",
        "pdf.fonttype": 42,
        "svg.hashsalt": "perfopt",  # or its names would be random
    }
)


def use_style(style: list[str | dict[str, Any]]) -> list[str]:
    """On top of ours. Returns the files that Matplotlib takes settings from, or would."""
    matplotlib.style.use(style)
    if not matplotlib.rcParams["lines.markeredgewidth"]:  # as in seaborn's, which would hide rings
        matplotlib.rcParams["lines.markeredgewidth"] = 1
    in_config = str(Path(matplotlib.get_configdir(), "matplotlibrc"))
    files = [each for each in style if isinstance(each, str)]
    return [*files, "matplotlibrc", in_config, matplotlib.matplotlib_fname()]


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
    return {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "label": literal(label(algorithm)),
    }
