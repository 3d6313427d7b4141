"""The files of each suite that a study ran, and its part of the front page."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from perfopt.study.reporting import contents
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.csv_tables import suite_csv
from perfopt.study.reporting.figures.overview import standings_figure
from perfopt.study.reporting.outcomes import ExperimentResults, by_full_name
from perfopt.study.reporting.pages.leaderboard import UNKNOWN_OPT, standings
from perfopt.study.reporting.pages.warnings import warning_blocks
from perfopt.study.suites import Suite, suite_called


def _suites(
    experiments: list[ExperimentResults],
) -> Iterator[tuple[str, Suite, list[ExperimentResults]]]:
    for name in contents.suites_among([each.index for each in experiments]):
        yield name, suite_called(name), [each for each in experiments if each.measure == name]


def _by_opt(
    own: list[ExperimentResults],
) -> tuple[list[ExperimentResults], list[ExperimentResults]]:
    """Those whose OPT is known, which a suite's scores need, and the others."""
    return [each for each in own if each.knows_opt()], [e for e in own if not e.knows_opt()]


def suite_headlines(experiments: list[ExperimentResults]) -> list[str]:
    blocks = []
    for name, suite, own in _suites(experiments):
        known, unknown = _by_opt(own)
        blocks += [f"## [{suite.title}]({name}.md)", *(suite.headline(known) if known else [])]
        blocks += ["Its page also gives the loss itself, where OPT is unknown."] * bool(unknown)
    return blocks


def suite_texts(experiments: list[ExperimentResults]) -> dict[str, str]:
    texts = {}
    for name, suite, own in _suites(experiments):
        (known, unknown), (page, table) = _by_opt(own), contents.suite_paths(name)
        blocks = suite.page(known) if known else [f"![Final losses](figures/{name}.png)"]
        blocks += ["## Without OPT", UNKNOWN_OPT] * bool(unknown)
        blocks += [block for each in by_full_name(unknown).items() for block in standings(*each)]
        paged = [each.name for each in own if contents.has_a_page(each.index)]
        blocks += [f"[The figures of {md.text(each)}](experiments/{each}.md)" for each in paged]
        blocks += warning_blocks(own)
        texts[page] = md.page(f"# {suite.title}", *blocks, "[All results](README.md)")
        texts[table] = suite_csv(own, suite.columns)
    return texts


def suite_figures(
    experiments: list[ExperimentResults],
) -> Iterator[tuple[contents.ListedFigure, Figure]]:
    for name, suite, own in _suites(experiments):
        known, unknown = _by_opt(own)
        figure = suite.figure(known) if known else standings_figure(by_full_name(unknown))
        yield contents.suite_figure(name), figure
