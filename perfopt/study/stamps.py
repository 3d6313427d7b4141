"""The stamp that says which results the files with fixed names hold.

Snakemake only sees that results/summary.csv exists. The stamp records what was published, so
that an older config, a `git checkout` or an edit cannot leave other numbers in its place.
"""

from pathlib import Path

from perfopt.files.atomic import write_whole
from perfopt.study.fingerprints import digest, file_digest
from perfopt.study.layout import STAMPS


def _contents(files: list[str]) -> str:
    return digest([Path(name).is_file() and file_digest(Path(name)) for name in files])


def stamp_template(results: str, files: list[str]) -> str:
    """The name of the stamp that vouches for `files` now, or else a name that does not exist."""
    contents, generation = _contents(files), 0
    for stamp in STAMPS.glob(f"{results}-*"):
        number = int(stamp.name.split("-")[1])
        if stamp.read_text() == contents:
            return f"{STAMPS}/{results}-{number}-{{}}"
        generation = max(generation, number + 1)
    return f"{STAMPS}/{results}-{generation}-{{}}"


def withdraw_stamps() -> None:
    for stamp in STAMPS.glob("*"):
        stamp.unlink()


def write_stamp(path: Path, files: list[str]) -> None:
    write_whole(path, _contents(files))
