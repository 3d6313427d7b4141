"""Where things are."""

from pathlib import Path

from perfopt.files.places import PACKAGE

RESULTS = Path("results")
RUNS = RESULTS / "runs"
MANIFEST = RUNS / "manifest.json"  # changes whenever any result does
DATA = RESULTS / "data"
LOGS = RESULTS / "logs"
WORK = RESULTS / ".work"
SPECS = WORK / "specs"
RECEIPTS = WORK / "receipts"
TRACES = WORK / "traces"


def snakefile() -> str:
    """The path of perfopt's Snakefile, for `include:` in one of your own.

    A rule of yours then needs only the input "results/runs/manifest.json". Asking for it brings the
    study up to date, and it changes whenever any result does.

    Examples
    --------
    >>> import pathlib, perfopt
    >>> "rule all:" in pathlib.Path(perfopt.snakefile()).read_text()
    True
    """
    return str(workflow_folder() / "Snakefile")


def workflow_folder() -> Path:
    """The folder of the Snakefile: the checkout, or the copy inside an installed package."""
    bundled = PACKAGE / "bundled"
    return bundled if (bundled / "Snakefile").exists() else PACKAGE.parent
