"""results/experiments/<name>.md."""

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Race, races_of
from perfopt.study.reporting.contents import ListedFigure, experiment_figures
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
from perfopt.study.reporting.pages.warnings import warning_blocks
from perfopt.study.reporting.tables import Block, PaperTable, bold_if
from perfopt.study.store.rankings import FINAL, Ranking

KEY = "Bands are one standard error, and a triangle marks where a curve leaves the frame."
EDGE = "A setting marked *(edge)* is at an end of its grid, so a wider grid might do better."
BOLD = (
    "Bold is the best on a scenario, and those next in order that fresh seeds cannot tell from it."
)
SIMULATOR = """\
This is a simulator, so OPT is unknown, and the curves show the loss as it was incurred. After each
run, its final model was held. A final loss or metric is the mean over the last tenth of that."""
BY_SPLIT = {"tune": "Tuning seeds", "test": "Fresh seeds"}
BY_KIND = {
    "everyone": "Every algorithm, fresh seeds",
    "demo": "One model, held",
    "settings": "The result against each setting, tuning seeds",
    "guest_settings": "The result against each setting of your own entries, tuning seeds",
}


def chosen_setting(entry: EntryResults) -> str:
    def shown(key: str, value: object) -> str:
        pair = f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}"
        return f"{pair} (edge)" if key in entry.edges else pair

    return ", ".join(shown(*item) for item in entry.setting.items()) or "none to choose"


def _figure(figure: ListedFigure, formats: list[str]) -> list[str]:
    name, caption = figure.name, BY_KIND.get(figure.kind, BY_SPLIT[figure.split])
    caption = f"{md.text(figure.metric)}, fresh seeds" if figure.metric else caption
    links = [f" ([{each.upper()}](../figures/{name}.{each}))" for each in formats if each != "png"]
    return [f"{caption}{''.join(links)}:", f"![{md.text(name)}](../figures/{name}.png)"]


def _chosen(experiment: ExperimentResults, ranking: Ranking) -> PaperTable:
    races = races_of([experiment], ranking)
    metrics = [name for name in experiment.metrics if name != ranking.score]

    def row(race: Race, entry: EntryResults) -> list[object]:
        name, fresh = entry.algorithm, entry.test
        cells: list[object] = [entry.scenario] if has_scenarios else []
        cells += [label(name), chosen_setting(entry)]
        cells += [md.plus_minus(entry.tune.estimate(race.column)) if entry.tuned else ""]
        cells += [bold_if(name in race.tied, md.plus_minus(race.estimate(name)))]
        cells += [md.plus_minus(fresh.estimate(FINAL))] * (ranking.score != FINAL)
        cells += [md.plus_minus(fresh.metric(each)) for each in metrics]
        return cells + [entry.failed_in_grid, fresh.failed] * experiment.goes_on

    has_scenarios = any(experiment.scenarios)
    score = " or ".join(dict.fromkeys(race.heading for race in races))  # regret may be unknown
    header = ["Scenario"] * has_scenarios + ["Algorithm", "Setting"]
    header += [f"{score}, tuning", f"{score}, fresh"]
    header += ["Final loss, fresh"] * (ranking.score != FINAL)
    header += [f"{name}, fresh" for name in metrics]
    header += ["Failed in tuning", "Failed, fresh"] * experiment.goes_on
    rows = [row(race, entry) for race in races for entry in race.entries.values()]
    return PaperTable(header, rows, f"Tuned for {ranking.aim}")


def experiment_page(experiment: ExperimentResults, formats: list[str]) -> list[Block]:
    blocks: list[Block] = [f"# {md.text(experiment.title)}", *warning_blocks([experiment])]
    blocks += ["## Figures"] * (len(blocks) > 1) + [KEY] + [SIMULATOR] * experiment.is_simulator
    for figure in experiment_figures(experiment.index):
        blocks += _figure(figure, formats)
    tables = [_chosen(experiment, ranking) for ranking in experiment.rankings]
    return [*blocks, "## Chosen settings", f"{EDGE}\n{BOLD}", *tables]
