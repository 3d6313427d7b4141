"""Which files a study publishes. The planner needs their names without loading Matplotlib."""

from typing import NamedTuple

from perfopt.study.store.layout import RESULTS
from perfopt.study.store.specs import ExperimentIndex, metrics_of, suite_of

TABLES = (
    "README.md",
    "claims.md",
    "leaderboard.md",
    "leaderboard.html",
    "leaderboard.csv",
    "summary.csv",
)


class ListedFigure(NamedTuple):
    name: str
    kind: str  # names the drawing, and the caption in workflow/report
    category: str
    split: str = "test"
    metric: str = ""

    @property
    def png(self) -> str:
        return f"{RESULTS}/figures/{self.name}.png"

    @property
    def pdf(self) -> str:
        return f"{RESULTS}/figures/{self.name}.pdf"


OVERVIEWS = [ListedFigure(name, name, "Leaderboard") for name in ("leaderboard", "sensitivity")]


def has_a_page(experiment: ExperimentIndex) -> bool:
    """A suite shows its own scenarios, but neither their metrics nor a simulator's hold."""
    in_suite = suite_of(experiment["measure"])
    return not in_suite or experiment.get("is_simulator", False) or bool(metrics_of(experiment))


def experiment_figures(experiment: ExperimentIndex) -> list[ListedFigure]:
    name, measure = experiment["name"], experiment["measure"]
    measure = "loss" if suite_of(measure) else measure
    is_tuned = all(entry["tune"] for entry in experiment["entries"])
    figures = [ListedFigure(name, measure, name, "tune")] * is_tuned
    if measure != "regret":  # it shows the whole grid, which only the tuning seeds have
        figures.append(ListedFigure(f"{name}_test", measure, name))
    for metric in metrics_of(experiment):
        figures.append(
            ListedFigure(f"{name}_{metric.replace(' ', '_')}", "metric", name, "test", metric)
        )
    if any(entry["guest"] for entry in experiment["entries"]):
        figures.append(ListedFigure(f"{name}_all", "everyone", name))
    if name == experiment["environment"] == "oscillating":
        figures.append(ListedFigure("oscillation_demo", "demo", name))
    return figures


def suites_among(experiments: list[ExperimentIndex]) -> list[str]:
    """In the order in which the study lists them."""
    names = (suite_of(each["measure"]) for each in experiments)
    return list(dict.fromkeys(name for name in names if name))


def suite_figure(suite: str) -> ListedFigure:
    return ListedFigure(suite, suite, "Leaderboard")


def suite_paths(suite: str) -> tuple[str, str]:
    """Its page and its table."""
    return f"{RESULTS}/{suite}.md", f"{RESULTS}/{suite}.csv"


def study_figures(experiments: list[ExperimentIndex]) -> list[ListedFigure]:
    return [*OVERVIEWS, *map(suite_figure, suites_among(experiments))]


def study_tables(experiments: list[ExperimentIndex]) -> list[str]:
    of_suites = [path for suite in suites_among(experiments) for path in suite_paths(suite)]
    return [*(f"{RESULTS}/{name}" for name in TABLES), *of_suites]


def experiment_page_path(name: str) -> str:
    return f"{RESULTS}/experiments/{name}.md"
