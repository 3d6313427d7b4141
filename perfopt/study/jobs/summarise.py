"""Rule `summarise`: the tables, the results pages and the figures that span experiments."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from perfopt.study.provenance import follow_files, refuse_mixed_results
from perfopt.study.reporting import contents
from perfopt.study.reporting.boards import Board, boards_of
from perfopt.study.reporting.figures.heat import gaps_figure
from perfopt.study.reporting.figures.pooled import budget_figure, profiles_figure
from perfopt.study.reporting.figures.rendering import as_shown, rendered
from perfopt.study.reporting.figures.sensitivity import sensitivity_figure
from perfopt.study.reporting.figures.style import assign_looks, use_style
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.texts import study_texts
from perfopt.study.store.archives import write_archive
from perfopt.study.store.fingerprints import digest, file_digest
from perfopt.study.store.job import Job
from perfopt.study.store.ready_scores import ready_scores
from perfopt.study.store.specs import FigureSpec, ReportSpec
from perfopt.study.suites._publishing import suite_figure, suite_headlines, suite_texts

DRAWINGS = {
    contents.LEADERBOARD: gaps_figure,
    "profiles": profiles_figure,
    "budget": budget_figure,
    "sensitivity": sensitivity_figure,
}


def _figures(
    boards: dict[str, Board], options: FigureSpec
) -> Iterator[tuple[contents.ListedFigure, Figure]]:
    for name, board in boards.items():
        for figure in contents.board_figures(name):
            experiments = as_shown(board.experiments, figure, options)
            shown = board if experiments is board.experiments else Board(name, experiments)
            yield figure, DRAWINGS.get(figure.kind, suite_figure)(shown)


def run(job: Job[ReportSpec], output: Path) -> None:
    options, datasets = job.spec["figures"], [*job.inputs["tuning"], *job.inputs["tests"]]
    refuse_mixed_results(datasets)
    follow_files(use_style(options["style"]))
    assign_looks(job.spec["plugins"])
    experiments = [ExperimentResults(index) for index in job.spec["experiments"]]
    boards = boards_of(experiments)
    suites = [board for name, board in boards.items() if name != contents.LEADERBOARD]
    texts = study_texts(experiments, boards, suite_headlines(suites), contents.formats_of(options))
    texts |= suite_texts(suites)
    texts["datasets"] = digest(list(map(file_digest, datasets)))  # only for the manifest's digest
    files = {path: text.encode() for path, text in texts.items()}
    files |= rendered(_figures(boards, options), options)
    write_archive(output, files | dict(ready_scores(job.spec["experiments"])))
