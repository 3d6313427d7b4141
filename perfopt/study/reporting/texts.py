"""The tables and pages that every study has, by their paths. A suite adds its own."""

from perfopt.study.reporting import contents
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Board
from perfopt.study.reporting.csv_tables import leaderboard_csv, rankings_csv, summary_csv
from perfopt.study.reporting.latex import tex_file
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.claims import claims_blocks
from perfopt.study.reporting.pages.experiment import experiment_page
from perfopt.study.reporting.pages.front import front_page
from perfopt.study.reporting.pages.leaderboard import (
    leaderboard_html,
    leaderboard_page,
    ranking_table,
)
from perfopt.study.reporting.pages.warnings import warning_blocks
from perfopt.study.reporting.tables import Block
from perfopt.study.store.layout import RESULTS


def page_and_tables(path: str, blocks: list[Block]) -> dict[str, str]:
    up = "../" * (path.count("/") - 1)
    page = md.page(*blocks, f"[All results]({up}README.md)")
    return {path: page, contents.tex_path(path): tex_file(blocks)}


def study_texts(
    experiments: list[ExperimentResults],
    boards: dict[str, Board],
    suite_headlines: list[str],
    formats: list[str],
) -> dict[str, str]:
    """`formats` are those of the figures."""
    leaderboard = boards[contents.LEADERBOARD]
    by_name = {
        "README.md": front_page(
            experiments, leaderboard, suite_headlines, warning_blocks(experiments)
        ),
        "leaderboard.html": leaderboard_html(leaderboard, experiments),
        "leaderboard.csv": leaderboard_csv(experiments),
        "rankings.csv": rankings_csv(experiments),
        "summary.csv": summary_csv(experiments),
    }
    texts = {f"{RESULTS}/{name}": text for name, text in by_name.items()}
    texts |= page_and_tables(f"{RESULTS}/claims.md", claims_blocks(experiments))
    texts |= page_and_tables(f"{RESULTS}/leaderboard.md", leaderboard_page(leaderboard))
    for each in experiments:
        if contents.has_a_page(each.index):
            path = contents.experiment_page_path(each.name)
            texts |= page_and_tables(path, experiment_page(each, formats))
    for name, board in boards.items():
        for ranking, races in board.races.items():
            texts[contents.ranking_path(name, ranking)] = tex_file([ranking_table(races)])
    return texts
