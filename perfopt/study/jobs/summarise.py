"""Rule `summarise`: the tables, the results page and the figures that span experiments."""

from perfopt.reporting.csv_tables import leaderboard_csv, summary_csv
from perfopt.reporting.figures.overview import drawn_figures
from perfopt.reporting.figures.style import assign_looks, rendered
from perfopt.reporting.outcomes import Experiment
from perfopt.reporting.page import leaderboard_html, results_page
from perfopt.study.bundles import write_bundle
from perfopt.study.job import Job
from perfopt.study.layout import RESULTS


def run(job: Job) -> None:
    assign_looks(job.spec["plugins"])
    experiments = [Experiment(description) for description in job.spec["experiments"]]
    writers = {
        "summary.csv": summary_csv,
        "leaderboard.csv": leaderboard_csv,
        "leaderboard.html": leaderboard_html,
        "README.md": results_page,
    }
    texts = {str(RESULTS / name): write(experiments).encode() for name, write in writers.items()}
    write_bundle(job.output, texts | rendered(drawn_figures(experiments)))
