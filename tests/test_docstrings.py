"""Every public name explains itself, with an example that runs."""

import doctest
import inspect
import json
import re
import shutil
from pathlib import Path

import pytest
from problems import ROOT

import perfopt

CLASSES_AND_FUNCTIONS = [name for name in perfopt.__all__ if name != "PerRun"]  # a type alias


@pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")
@pytest.mark.parametrize("name", CLASSES_AND_FUNCTIONS)
def test_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests/study/version_1", "results")  # a finished study, for open_runs
    mine = Path(shutil.copytree("results/runs/old", "results/runs/mine"), "index.json")
    index = json.loads(mine.read_text())
    index["entries"].append(index["entries"][0] | {"algorithm": "twin"})
    mine.write_text(json.dumps(index | {"name": "mine"}))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(getattr(perfopt, name), name, globs={}):
        runner.run(example)
    assert runner.tries and not runner.failures


def members_of(name):
    """The public function or class, and each of its public methods and properties that is ours."""
    item = getattr(perfopt, name)
    yield name, item
    for key in dir(item) if inspect.isclass(item) else ():
        member = getattr(item, key)
        member = getattr(member, "fget", None) or getattr(member, "func", member)
        home = getattr(member, "__module__", None) or ""
        if key[0] != "_" and inspect.isroutine(member) and home.startswith("perfopt."):
            yield f"{name}.{key}", member


def arguments_of(item):
    if inspect.isclass(item) and not inspect.isfunction(item.__init__):
        return set(getattr(item, "_fields", ()))
    return set(inspect.signature(item).parameters) - {"self", "cls"}


def described_in(docstring):
    """The names that have a description below them, as in NumPy's Parameters section."""
    entries = re.findall(r"^([*\w, ]+?)(?: : .*)?\n    \S", docstring, re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", CLASSES_AND_FUNCTIONS)
def test_help_describes_every_member_and_argument(name):
    missing = {}
    for member, item in members_of(name):
        docstring = inspect.getdoc(item)
        lacking = arguments_of(item) - described_in(docstring) if docstring else "a docstring"
        if lacking:
            missing[member] = lacking
    assert not missing
