"""Which figures a study has. The planner needs their names without loading Matplotlib."""

from typing import Any, NamedTuple

from perfopt.study.layout import RESULTS


class Figure(NamedTuple):
    name: str
    kind: str  # names the drawing, and the caption in workflow/report
    category: str
    split: str = "test"

    @property
    def paths(self) -> list[str]:
        return [f"{RESULTS}/figures/{self.name}.{suffix}" for suffix in ("png", "pdf")]


def experiment_figures(experiment: dict[str, Any]) -> list[Figure]:
    name, measure = experiment["name"], experiment["measure"]
    figures = [Figure(name, measure, name, "tune")]
    if measure != "regret":  # it shows the whole grid, which only the tuning seeds have
        figures.append(Figure(f"{name}_test", measure, name))
    if any(entry["guest"] for entry in experiment["entries"]):
        figures.append(Figure(f"{name}_all", "everyone", name))
    if name == experiment["environment"] == "oscillating":
        figures.append(Figure("oscillation_demo", "demo", name))
    return figures


def study_figures() -> list[Figure]:
    return [Figure(name, name, "Leaderboard") for name in ("leaderboard", "sensitivity")]
