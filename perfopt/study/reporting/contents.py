"""Which files a study publishes. The planner needs their names without loading Matplotlib."""

from typing import NamedTuple

from perfopt.study.reporting.names import LABELS
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.names import file_name
from perfopt.study.store.rankings import Ranking, rankings_of
from perfopt.study.store.specs import EntryIndex, ExperimentIndex, FigureSpec, metrics_of, suite_of

TABLES = (
    "README.md",
    "claims.md",
    "leaderboard.md",
    "leaderboard.html",
    "leaderboard.csv",
    "rankings.csv",
    "summary.csv",
)
LEADERBOARD = "leaderboard"


class ListedFigure(NamedTuple):
    name: str
    kind: str  # names the drawing, and the caption in workflow/report
    category: str
    split: str = "test"
    metric: str = ""

    def path(self, format: str = "png") -> str:
        return f"{RESULTS}/figures/{self.name}.{format}"


def formats_of(options: FigureSpec) -> list[str]:
    """The pages need a PNG."""
    return list(dict.fromkeys(["png", *options["format"]]))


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
    if name == experiment["environment"] == "oscillating":
        figures.append(ListedFigure("oscillation_demo", "demo", name))
    if any(_has_several_settings(each) and not each["guest"] for each in experiment["entries"]):
        figures.append(ListedFigure(f"settings/{name}", "settings", name, "tune"))
    if any(entry["guest"] for entry in experiment["entries"]):
        figures.append(ListedFigure(f"{name}_all", "everyone", name))
    if users_guests(experiment):
        figures.append(ListedFigure(f"settings/guests/{name}", "guest_settings", name, "tune"))
    return figures


def users_guests(experiment: ExperimentIndex) -> set[str]:
    """The user's own entries that joined by the leaderboard, and had settings to choose from."""
    guests = (each for each in experiment["entries"] if each["guest"])
    return {each["algorithm"] for each in guests if _has_several_settings(each)} - LABELS.keys()


def _has_several_settings(entry: EntryIndex) -> bool:
    return any(len(values) > 1 for values in entry["grid"].values())


def boards(experiments: list[ExperimentIndex]) -> dict[str, list[ExperimentIndex]]:
    """The experiments of the leaderboard, and then those of each suite, in the study's order.

    The leaderboard has those that measure loss, or all if none does. Crowds rank by themselves.
    """
    alike = [each for each in experiments if not each["shows_rows"]] or experiments
    found = {LEADERBOARD: [each for each in alike if each["measure"] == "loss"] or alike}
    for each in experiments:
        if suite := suite_of(each["measure"]):
            found.setdefault(suite, []).append(each)
    return found


def _rankings(experiments: list[ExperimentIndex]) -> list[Ranking]:
    return list(dict.fromkeys(ranking for each in experiments for ranking in rankings_of(each)))


def board_figures(board: str) -> list[ListedFigure]:
    """The first is its own, which a suite draws itself."""
    figures = [ListedFigure(board, board, "Leaderboard")]
    figures += [
        ListedFigure(f"{kind}/{board}", kind, "Leaderboard") for kind in ("profiles", "budget")
    ]
    return figures + [ListedFigure("sensitivity", "sensitivity", "Leaderboard")] * (
        board == LEADERBOARD
    )


def suite_paths(suite: str) -> tuple[str, str]:
    """Its page and its table."""
    return f"{RESULTS}/{suite}.md", f"{RESULTS}/{suite}.csv"


def study_figures(experiments: list[ExperimentIndex]) -> list[ListedFigure]:
    return [figure for board in boards(experiments) for figure in board_figures(board)]


def study_tables(experiments: list[ExperimentIndex]) -> list[str]:
    of_suites = [path for suite in list(boards(experiments))[1:] for path in suite_paths(suite)]
    return [*(f"{RESULTS}/{name}" for name in TABLES), *of_suites]


def experiment_page_path(name: str) -> str:
    return f"{RESULTS}/experiments/{name}.md"


def tex_path(page: str) -> str:
    """Of the tables on that page."""
    return f"{RESULTS}/tables/{page.removeprefix(f'{RESULTS}/').removesuffix('.md')}.tex"


def ranking_path(board: str, ranking: Ranking) -> str:
    """Of its table of scenarios against algorithms."""
    return tex_path(f"{board}/{'highest_' * ranking.maximises}{file_name(ranking.score)}")


def study_pages(experiments: list[ExperimentIndex]) -> list[str]:
    """The experiments' pages, and every table as LaTeX."""
    pages = [experiment_page_path(each["name"]) for each in experiments if has_a_page(each)]
    members = boards(experiments)
    rankings = [ranking_path(b, each) for b in members for each in _rankings(members[b])]
    return [*pages, *map(tex_path, ["claims", *members, *pages]), *rankings]
