"""A study that goes to another machine, and a rule of the user's own on top of it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from problems import ROOT
from projects import BIN

NEWCOMER = """
from perfopt.algorithms.rgd import RGD
class Newcomer(RGD): ...
"""


def another_machine(folder):
    """The same libraries under another path, and another home. Returns how to run perfopt there."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    (site,) = folder.glob("venv/lib/*/site-packages")
    site.rmdir()
    site.symlink_to(sysconfig.get_path("purelib"))

    def run(study, *words):
        command = [folder / "venv/bin/python", "-m", "perfopt", *words]
        variables = os.environ | {"HOME": str(folder), "PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, cwd=study, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return run


def datasets(study):
    return {path.relative_to(study): path.stat().st_mtime_ns for path in study.rglob("*.nc")}


def test_a_colleague_adds_an_algorithm_and_reruns_no_baseline(tmp_path):
    mine, theirs = tmp_path / "mine/study", tmp_path / "theirs/work/copy"
    at_home, abroad = (another_machine(tmp_path / each) for each in ("mine", "theirs"))
    at_home(tmp_path, "init", mine)
    with (mine / "my_simulator.py").open("a") as file:
        file.write("\nimport tabulate  # a library of the plug-in's\n")
    algorithms = {"auto": {}, "hill_climb": {"wait": 1}}
    first = {
        "environment": "club",
        "steps": 8,
        "seeds": 2,
        "test_seeds": 2,
        "algorithms": algorithms,
    }
    config = {"plugins": ["my_simulator.py", "my_optimiser.py"], "run": ["first"]}
    (mine / "config.yaml").write_text(json.dumps(config | {"experiments": {"first": first}}))
    at_home(mine, "run")
    shutil.copytree(mine, theirs, copy_function=shutil.copyfile)  # which keeps no file's time
    shutil.rmtree(tmp_path / "mine")

    before = datasets(theirs)
    (theirs / "newcomer.py").write_text(NEWCOMER)
    config["plugins"].append("newcomer.py")
    algorithms["newcomer"] = {"lr": 0.1}
    (theirs / "config.yaml").write_text(json.dumps(config | {"experiments": {"first": first}}))
    assert "no record" not in abroad(theirs, "run")
    assert {path.parts[3] for path, _ in datasets(theirs).items() - before.items()} == {"newcomer"}
    assert "By final loss" in abroad(theirs, "compare", "newcomer", "auto")


def test_a_copy_without_the_hidden_files_is_told_of_before_any_job(finished, fresh):
    shutil.rmtree(finished.folder / "results/.work")
    assert "6 finished datasets have no record in the hidden folder" in finished.run("--dry-run")
    output = finished.run()
    assert output.index("copy results/.work from the original") < output.index("Job stats")
    assert "no record" not in finished.run("--forceall", "--dry-run") + fresh.run("--dry-run")


def test_a_rule_with_one_input_follows_every_result_and_its_own_code(finished):
    rule = Path(
        shutil.copy(finished.folder / "examples/own_rule/Snakefile", finished.folder / "own.smk")
    )

    def worst(succeeds=True):
        finished.command()
        options = ["-s", "own.smk", "--configfile", "my.yaml", "-c2", "--workflow-profile", "none"]
        finished.output = finished.call([BIN / "snakemake", *options], succeeds)
        return succeeds and (finished.folder / "worst_runs.csv").read_text()

    before, first = finished.datasets(), worst()
    assert worst() == first and "Nothing to be done" in finished.output
    rule.write_text(rule.read_text().replace(".max()", ".min()"))
    assert (second := worst()) != first and finished.datasets() == before
    source = finished.folder / "perfopt/algorithms/rgd.py"
    source.write_text(source.read_text().replace("self.lr *", "0.5 * self.lr *"))
    assert (third := worst()) != second
    rule.write_text(rule.read_text() + "        raise ValueError('half done')\n")
    assert not worst(succeeds=False) and not (finished.folder / "worst_runs.csv").exists()
    assert third.count("\n") == 4
