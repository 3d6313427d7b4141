"""What can be known of the processes that a plug-in starts.

A new Python reports what it opens. Of any other program we know only the command.
"""

import ast
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from perfopt.study.provenance.child import sitecustomize

REDIRECTION = re.compile(r">\s*([^\s'\"<>|;&]+)")
SET_BY_US = "perfopt"  # as the value of PYTHONSAFEPATH, which we set only for Snakemake's sake
SYSTEM_PROGRAMS = ("/bin", "/sbin", "/usr/bin", "/usr/sbin")  # which differ among a cluster's nodes


class Use(NamedTuple):
    kind: str  # "written", or a kind of question in a trace
    path: str
    changed: int | None = None  # a file's st_ctime_ns, when it was opened


def hide_working_folder() -> None:
    """From the Pythons that Snakemake starts, where a user's queue.py would hide Python's own."""
    os.environ["PYTHONSAFEPATH"] = os.environ.get("PYTHONSAFEPATH") or SET_BY_US


def have_children_report(notes: Path) -> None:
    notes.unlink(missing_ok=True)
    if os.environ.get("PYTHONSAFEPATH") == SET_BY_US:  # or a script would not find its helpers
        del os.environ["PYTHONSAFEPATH"]
    folders = [str(Path(sitecustomize.__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    os.environ[sitecustomize.NOTES_VARIABLE] = str(notes)


def reported(notes: Path) -> list[Use]:
    """In order. This removes the file."""
    *lines, _unfinished = (notes.read_text() if notes.exists() else "").split("\n")
    notes.unlink(missing_ok=True)
    return [Use(*ast.literal_eval(line)) for line in dict.fromkeys(lines)]


def uses_of(command: Any, folder: Any = None) -> Iterator[Use]:
    """The files that its words may name, and the programs, when it runs in that folder."""
    home = Path(os.fsdecode(folder or "."))
    for text in map(os.fsdecode, command if isinstance(command, list | tuple) else [command]):
        yield from (Use("written", str(home / name)) for name in REDIRECTION.findall(text))
        for word in {text, *re.split(r"[\s'\"=<>|;&]+", text)}:
            yield Use("named", str(home / word))
            program = word.isprintable() and os.sep not in word and shutil.which(word)
            if program and str(Path(program).parent) not in SYSTEM_PROGRAMS:
                yield Use("named", program)
