"""The standard suites. Each module or package in this folder is one, and defines `SUITE`.

A suite `name` gets a section `name` in the config, and publishes `name.md`, `name.csv`,
`figures/name.png`, its tables as LaTeX and a part of the front page. Its scenarios are ranked by
final loss and by regret. No other module knows a suite by its name.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:  # reading a config should load neither netCDF4 nor Matplotlib
    from matplotlib.figure import Figure

    from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
    from perfopt.study.reporting.tables import Block

SUITE_NAMES = [each.name for each in pkgutil.iter_modules(__path__) if each.name[0] != "_"]


class Suite(NamedTuple):
    """How a suite reports. The last three get its own experiments, and no others."""

    title: str
    shows_rows: bool  # whether its environments are crowds, for learners from rows
    columns: Callable[["EntryResults"], dict[str, Any]]  # one entry's scores, for the CSV file
    page: Callable[[list["ExperimentResults"]], list["Block"]]  # below the title
    headline: Callable[[list["ExperimentResults"]], list[str]]  # Markdown; the finding in bold
    figure: Callable[[list["ExperimentResults"]], "Figure"]


def suite_called(name: str) -> Suite:
    suite: Suite = import_module(f"{__name__}.{name}").SUITE
    return suite
