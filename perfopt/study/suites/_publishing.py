"""The files of each suite that a study ran, and its part of the front page."""

from matplotlib.figure import Figure

from perfopt.study.reporting import contents
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Board
from perfopt.study.reporting.csv_tables import suite_csv
from perfopt.study.reporting.figures.heat import gaps_figure
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.leaderboard import (
    STANDINGS,
    UNKNOWN_OPT,
    latex_links,
    pooled_figures,
    standings,
)
from perfopt.study.reporting.pages.warnings import warning_blocks
from perfopt.study.reporting.tables import Block
from perfopt.study.reporting.texts import page_and_tables
from perfopt.study.suites import suite_called


def _by_opt(board: Board) -> tuple[list[ExperimentResults], list[ExperimentResults]]:
    """Those whose OPT is known, which a suite's scores need, and the others."""
    own = board.experiments
    return [each for each in own if each.knows_opt()], [e for e in own if not e.knows_opt()]


def suite_headlines(boards: list[Board]) -> list[str]:
    blocks = []
    for board in boards:
        suite, (known, unknown) = suite_called(board.name), _by_opt(board)
        blocks += [
            f"## [{suite.title}]({board.name}.md)",
            *(suite.headline(known) if known else []),
        ]
        blocks += ["Its page also gives the loss itself, where OPT is unknown."] * bool(unknown)
    return blocks


def _page(board: Board) -> list[Block]:
    suite, (known, unknown) = suite_called(board.name), _by_opt(board)
    blocks: list[Block] = [f"# {suite.title}"]
    blocks += suite.page(known) if known else [f"![Final losses](figures/{board.name}.png)"]
    blocks += ["## Without OPT", STANDINGS, UNKNOWN_OPT] * bool(unknown)
    blocks += [standings(each, scenario) for each in unknown for scenario in each.scenarios]
    paged = [each.name for each in board.experiments if contents.has_a_page(each.index)]
    blocks += [f"[The figures of {md.text(each)}](experiments/{each}.md)" for each in paged]
    return [
        *blocks,
        *pooled_figures(board.name),
        latex_links(board),
        *warning_blocks(board.experiments),
    ]


def suite_texts(boards: list[Board]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for board in boards:
        page, table = contents.suite_paths(board.name)
        texts |= page_and_tables(page, _page(board))
        texts[table] = suite_csv(board.experiments, suite_called(board.name).columns)
    return texts


def suite_figure(board: Board) -> Figure:
    known, _ = _by_opt(board)
    return suite_called(board.name).figure(known) if known else gaps_figure(board)
