"""The tables and pages that every study has, by their paths. A suite adds its own."""

from perfopt.study.reporting.contents import experiment_page_path, has_a_page
from perfopt.study.reporting.csv_tables import leaderboard_csv, summary_csv
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.claims import claims_page
from perfopt.study.reporting.pages.experiment import experiment_page
from perfopt.study.reporting.pages.front import front_page
from perfopt.study.reporting.pages.leaderboard import leaderboard_html, leaderboard_page
from perfopt.study.reporting.pages.warnings import warning_blocks
from perfopt.study.store.layout import RESULTS


def study_texts(experiments: list[ExperimentResults], suite_headlines: list[str]) -> dict[str, str]:
    has_simulators = any(each.is_simulator for each in experiments)
    by_name = {
        "README.md": front_page(
            experiments, suite_headlines, warning_blocks(experiments), has_simulators
        ),
        "claims.md": claims_page(experiments),
        "leaderboard.md": leaderboard_page(experiments),
        "leaderboard.html": leaderboard_html(experiments),
        "leaderboard.csv": leaderboard_csv(experiments),
        "summary.csv": summary_csv(experiments),
    }
    texts = {f"{RESULTS}/{name}": text for name, text in by_name.items()}
    alone = [each for each in experiments if has_a_page(each.index)]
    return texts | {experiment_page_path(each.name): experiment_page(each) for each in alone}
