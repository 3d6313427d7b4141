"""results/experiments/<name>.md."""

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.contents import experiment_figures
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
from perfopt.study.reporting.pages.warnings import warning_blocks

KEY = "Bands are one standard error, and a triangle marks where a curve leaves the frame."
EDGE = "A setting marked *(edge)* is at an end of its grid, so a wider grid might do better."
SIMULATOR = """\
This is a simulator, so OPT is unknown, and the curves show the loss as it was incurred. After each
run, its final model was held. A final loss or metric is the mean over the last tenth of that."""
BY_SPLIT = {"tune": "Tuning seeds", "test": "Fresh seeds"}
BY_KIND = {"everyone": "Every algorithm's deployed models, fresh seeds", "demo": "One model, held"}


def chosen_setting(entry: EntryResults) -> str:
    def shown(key: str, value: object) -> str:
        pair = md.text(f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}")
        return f"**{pair} (edge)**" if entry.on_edge(key) else pair

    return ", ".join(shown(*item) for item in entry.setting.items()) or "none to choose"


def experiment_page(experiment: ExperimentResults) -> str:
    blocks = [f"# {md.text(experiment.title)}", *warning_blocks([experiment])]
    blocks += ["## Figures"] * (len(blocks) > 1) + [KEY] + [SIMULATOR] * experiment.is_simulator
    for figure in experiment_figures(experiment.index):
        name, caption = figure.name, BY_KIND.get(figure.kind, BY_SPLIT[figure.split])
        caption = f"{md.text(figure.metric)}, fresh seeds" if figure.metric else caption
        blocks.append(f"{caption} ([PDF](../figures/{name}.pdf)):")
        blocks.append(f"![{md.text(name)}](../figures/{name}.png)")

    def row(entry: EntryResults) -> list[object]:
        cells: list[object] = [md.text(entry.scenario), md.text(label(entry.algorithm))]
        tuning = md.plus_minus(entry.tune.estimate("final_loss")) if entry.tuned else ""
        cells += [chosen_setting(entry), tuning, md.plus_minus(entry.test.estimate("final_loss"))]
        cells += [md.plus_minus(entry.test.metric(name)) for name in experiment.metrics]
        return cells + [entry.failed_in_grid, entry.test.failed] * experiment.goes_on

    header = ["Scenario", "Algorithm", "Setting", "Final loss, tuning", "Final loss, fresh"]
    header += [f"{md.text(name)}, fresh" for name in experiment.metrics]
    header += ["Failed in tuning", "Failed, fresh"] * experiment.goes_on
    table = md.table(header, map(row, experiment.entries))
    return md.page(*blocks, "## Chosen settings", EDGE, table, "[All results](../README.md)")
