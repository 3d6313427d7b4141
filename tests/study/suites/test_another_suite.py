"""A further suite is one module and one line of config."""

SUITE = """
from matplotlib.figure import Figure

from perfopt.study.suites import Suite

SUITE = Suite(
    title="Sprints",
    shows_rows=False,
    columns=lambda entry: {"end": entry.test.estimate("final_loss").mean},
    page=lambda experiments: [f"Only {experiment.name}." for experiment in experiments],
    headline=lambda experiments: [f"**{len(experiments)} sprint** was run."],
    figure=lambda experiments: Figure(),
)
"""


def test_a_module_and_a_line_of_config_make_a_suite(finished):
    finished.write({"perfopt/study/suites/sprints.py": SUITE})
    sprints = {"steps": 4, "seeds": 2, "test_seeds": 2, "scenarios": {"a": {"environment": "spam"}}}
    finished.config |= {"sprints": sprints, "run": ["mail", "sprints"]}
    finished.config["leaderboard"] = {"algorithms": ["rgd", "rrm"]}
    assert "Sprints: 1 sprint was run." in finished.run()
    assert finished.read("sprints.md").startswith("# Sprints\n\nOnly sprints_a.\n\n## Over all")
    assert "## [Sprints](sprints.md)" in finished.read("README.md")
    assert {"sprints.png", "sprints.pdf"} <= finished.published().keys()
    tested = [row for row in finished.summary() if row["split"] == "test"]
    ends = {row["algorithm"]: row["final_loss"] for row in tested if row["experiment"] != "mail"}
    assert {row["algorithm"]: row["end"] for row in finished.summary("sprints.csv")} == ends
    assert ends.keys() == {"rgd", "rrm"}
    finished.run("--report", "report.html")
    assert "A standard suite" in (finished.folder / "report.html").read_text()
