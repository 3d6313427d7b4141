"""Rarer ways in which a plug-in comes by its inputs, or hands out its work."""

import sqlite3

import pytest
import xarray as xr

# Each way is an algorithm, so that one study tries them all.
WAYS = """
import glob, multiprocessing, os, sqlite3, sys
from pathlib import Path
import joblib, perfopt

def twice(x):
    return 2 * x

def is_there(name):
    return Path(name.lower()).exists()

class _Way(perfopt.AskTell):
    def ask(self):
        return [0, 0]
    def tell(self, theta, reading, loss):
        pass

class Globs(_Way):
    def start(self, theta, rng):
        list(Path("a").glob("override.txt")), list(Path("a").rglob("*.tsv"))
        glob.glob("a/*.csv")

class Appends(_Way):
    def start(self, theta, rng):
        with open("KEPT".lower(), "a+") as file:
            file.seek(0), file.read()

class Queries(_Way):
    def start(self, theta, rng):
        sqlite3.connect("file:a.db?mode=ro", uri=True).close()

class Forks(_Way):
    def start(self, theta, rng):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.map(is_there, ["FLAG"])

class Spawns(_Way):
    def start(self, theta, rng):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert pool.map_async(twice, [1]).get(60) == [2]
        assert joblib.Parallel(2)(joblib.delayed(twice)(x) for x in (1, 2)) == [2, 4]

class Links(_Way):
    def start(self, theta, rng):
        sys.path.insert(0, "linked")
        import beyond
"""
LIBRARY = "import os\nopen(os.path.dirname(__file__) + '/../data/A.TXT'.lower()).read()"
NAMES = ("globs", "appends", "queries", "forks", "spawns", "links")
ONE_RUN = {"steps": 2, "seeds": 1, "test_seeds": 1}
TUNING = ("--until", "simulate")


def arranged(project, **keys):
    project.config |= {"run": ["line"], "plugins": ["ways.py"]}
    project.line |= ONE_RUN | {"algorithms": {name: {} for name in NAMES}} | keys
    return project


@pytest.mark.parametrize("timeout", [None, pytest.param(100, marks=pytest.mark.long)])
def test_each_is_followed_and_what_was_not_asked_is_not(fresh, timeout):
    arranged(fresh, timeout=timeout)
    fresh.write({"ways.py": WAYS, "kept": "1", "a/one.csv": "1", "a/deep/one.tsv": "1"})
    fresh.write({"far/code/beyond.py": LIBRARY, "far/data/a.txt": "1"})
    (fresh.folder / "linked").symlink_to("far/code")
    sqlite3.connect(fresh.folder / "a.db").close()
    assert len(fresh.simulated(*TUNING)) == len(NAMES) and "Warning" not in fresh.output

    fresh.write({"a/notes.txt": "", "a/deep/notes.txt": ""})
    assert fresh.simulated(*TUNING) == []

    fresh.write({"a/override.txt": "", "kept": "2", "flag": "", "far/data/a.txt": "2"})
    with sqlite3.connect(fresh.folder / "a.db") as base:
        base.execute("create table prices (price)")
    assert fresh.simulated(*TUNING) == sorted(f"line/{n}/tune" for n in NAMES if n != "spawns")

    fresh.line["algorithms"] = {"globs": {}}
    for name in ("a/two.csv", "a/deep/two.tsv"):
        fresh.write({name: ""})
        assert fresh.jobs(*TUNING) == {"simulate": 1}
        (fresh.folder / name).unlink()


FIELD = """
import netCDF4
from perfopt.algorithms.rgd import RGD

class Field(RGD):
    writes: bool = False

    def init(self, state):
        if self.writes:
            open("field.nc", "ab").write(b"0")
        netCDF4.Dataset("field.nc").close()
"""


def test_a_file_that_was_once_written_is_an_input_again(fresh):
    def write_field(level):
        xr.Dataset(attrs={"level": level}).to_netcdf(fresh.folder / "field.nc")

    fresh.write({"field.py": FIELD})
    fresh.config |= {"run": ["line"], "plugins": ["field.py"]}
    write_field(1)
    for writes in (True, False):
        fresh.line["algorithms"] = {"field": {"lr": 0.1, "writes": writes}}
        fresh.run(*TUNING)
    write_field(2)
    assert fresh.simulated(*TUNING) == ["line/field/tune"]


READER = """
from perfopt.algorithms.rgd import RGD

class Reader(RGD):
    def init(self, state):
        open("level.txt").read()
"""


def test_data_that_is_edited_during_a_run_is_not_published(fresh):
    fresh.write({"reader.py": READER, "level.txt": "1"})
    fresh.config |= {"run": ["line"], "plugins": ["reader.py"]}
    fresh.line["algorithms"] = {"reader": {"lr": 0.1}}
    fresh.run()
    before = fresh.published()
    edit = (
        'import pathlib, sys\nif "jobs" in sys.argv[0]: pathlib.Path("level.txt").write_text("2")'
    )
    fresh.append("perfopt/study/jobs/select.py", f"\n{edit}\n")  # between tuning and testing
    fresh.line["steps"] += 1
    output = fresh.run(succeeds=False)
    assert "level.txt changed after this run began" in output and fresh.published() == before


def test_a_new_font_redraws_and_missing_letters_get_one_note(finished):
    before = finished.published()
    finished.write({"matplotlibrc": "font.family: DejaVu Serif"})
    assert finished.simulated() == []
    after = finished.published()
    assert all(after[name] != before[name] for name in ("line.png", "leaderboard.png"))
    for experiment in finished.config["experiments"].values():
        experiment["title"] = "価格の実験"
    output = finished.run()
    assert output.count("font lacks some letters") == 1 and "Glyph" not in output
